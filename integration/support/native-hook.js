// Preloaded into a process that runs from the sources, it makes the native driver the default, as jest.config.js does.
const Module = require('node:module');
const { DEFAULT_DRIVER, STAND_IN } = require('./native-switch');

const load = Module._load;
Module._load = (request, parent, isMain) => {
  const isDefault = request === DEFAULT_DRIVER && parent?.filename.endsWith('.ts');
  return load(isDefault ? STAND_IN : request, parent, isMain);
};
