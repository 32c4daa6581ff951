// Core's import of its default driver, and the module that takes its place to run a test on the native driver.
module.exports.DEFAULT_DRIVER = '../wire/wire-driver';
module.exports.STAND_IN = require.resolve('./native-stand-in.ts');
