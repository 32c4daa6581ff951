// Compiles each package into its own dist/, and all of them together into the dist/ of the root package.
// The output is CommonJS alone, so that `import` and `require` give the same classes.
const { mkdirSync, readdirSync, rmSync, writeFileSync } = require('node:fs');
const { join, posix, dirname, relative, sep } = require('node:path');
const ts = require('typescript');

const root = join(__dirname, '..');
const packages = readdirSync(join(root, 'packages'), { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map((entry) => entry.name);

// The API uses Buffer and Symbol.asyncDispose, whatever `types` and `lib` a user's tsconfig lists.
const AMBIENT_TYPES = '/// <reference types="node" />\n/// <reference lib="esnext.disposable" />\n';

/** Compiles what the entry points reach, which leaves out the tests. Types are checked by `tsc`, not here. */
function compile() {
  const { config } = ts.readConfigFile(join(root, 'tsconfig.base.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const entries = ['src/index.ts', 'src/testing.ts', 'src/toolkit.ts'].map((entry) => join(root, entry));
  const program = ts.createProgram(entries, {
    ...options,
    declaration: true,
    noCheck: true,
    newLine: ts.NewLineKind.LineFeed,
  });
  const outputs = new Map();
  const { diagnostics } = program.emit(undefined, (file, text) =>
    outputs.set(relative(root, file).replaceAll(sep, '/'), text),
  );
  const errors = [...program.getSyntacticDiagnostics(), ...diagnostics];
  if (errors.length > 0) throw new Error(ts.formatDiagnostics(errors, ts.createCompilerHost(options)));
  return outputs;
}

/** Points the `@rxkeeper/*` imports of `file` at their folders in the root's dist/. */
function linkWithinRoot(file, text) {
  return ts.preProcessFile(text, true, true).importedFiles.reduceRight((linked, { fileName, pos }) => {
    if (!fileName.startsWith('@rxkeeper/')) return linked;
    const [, name, entry = 'index'] = fileName.split('/');
    const target = posix.relative(posix.dirname(file), `dist/${name}/${entry}.js`);
    return linked.slice(0, pos) + linked.slice(pos).replace(fileName, target.startsWith('.') ? target : `./${target}`);
  }, text);
}

function write(file, text) {
  mkdirSync(dirname(join(root, file)), { recursive: true });
  writeFileSync(join(root, file), text);
}

const outputs = compile();
for (const folder of ['.', ...packages.map((name) => `packages/${name}`)]) {
  rmSync(join(root, folder, 'dist'), { recursive: true, force: true });
}
for (const [source, output] of outputs) {
  const [, name, path] = /^(?:packages\/([^/]+)\/)?src\/(.+)$/.exec(source);
  const text = name && path === 'index.d.ts' ? AMBIENT_TYPES + output : output;
  if (name) write(`packages/${name}/dist/${path}`, text);
  const file = posix.join('dist', name ?? '', path);
  write(file, linkWithinRoot(file, text));
}
