// For `node --require`. The simulation spends its time making closures, and tsx, which sets the name of each and puts
// every export behind a getter, doubles the cost of that.
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const ts = require('typescript');

const inlineSourceMap = process.argv.includes('--replay');
const compilerOptions = { module: 'commonjs', target: 'es2022', esModuleInterop: true, inlineSourceMap };
const sourceOf = (name, entry = 'index') => join(__dirname, '../../../packages', name, `src/${entry}.ts`);

process.setSourceMapsEnabled(inlineSourceMap);
require.extensions['.ts'] = (module, fileName) => {
  const { outputText } = ts.transpileModule(readFileSync(fileName, 'utf8'), { compilerOptions, fileName });
  const linked = outputText.replace(
    /require\(["']@rxkeeper\/(\w+)(?:\/(\w+))?["']\)/g,
    (_, name, entry) => `require(${JSON.stringify(sourceOf(name, entry))})`,
  );
  module._compile(linked, fileName);
};
