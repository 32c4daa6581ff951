// Compiles each package into its own dist/, and all of them together into the dist/ of the root package.
// Node loads the CommonJS files for `import` and `require` alike, so both give the same classes. The .mjs files are
// for bundlers, which find them under the `module` condition.
const { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } = require('node:fs');
const { join, posix, dirname, relative, sep } = require('node:path');
const ts = require('typescript');

const root = join(__dirname, '..');
const packages = readdirSync(join(root, 'packages'), { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map((entry) => entry.name);
const libraries = readdirSync(join(root, 'src')).map((file) => `src/${file}`);
const COMMAND = ['packages/cli/src/index.ts', 'packages/cli/src/main.ts'];

// The API uses Buffer and Symbol.asyncDispose, whatever `types` and `lib` a user's tsconfig lists.
const AMBIENT_TYPES = '/// <reference types="node" />\n/// <reference lib="esnext.disposable" />\n';
// Optional peers are loaded with this call. Which of the two names exists depends on the format of the user's bundle.
const LOADER = [
  'createRequire(__filename)',
  "createRequire(typeof __filename === 'string' ? __filename : import.meta.url)",
];

/** Compiles what `entries` reach, which leaves out the tests. Types are checked by `tsc`, not here. */
function compile(entries, format) {
  const { config } = ts.readConfigFile(join(root, 'tsconfig.base.json'), ts.sys.readFile);
  const { options: base } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const options = { ...base, ...format, noCheck: true, newLine: ts.NewLineKind.LineFeed };
  const program = ts.createProgram(
    entries.map((entry) => join(root, entry)),
    options,
  );
  const outputs = new Map();
  const { diagnostics } = program.emit(undefined, (file, text) =>
    outputs.set(relative(root, file).replaceAll(sep, '/'), text),
  );
  const errors = [...program.getSyntacticDiagnostics(), ...diagnostics];
  if (errors.length > 0) throw new Error(ts.formatDiagnostics(errors, ts.createCompilerHost(options)));
  return outputs;
}

function mapImports(text, map) {
  return ts
    .preProcessFile(text, true, true)
    .importedFiles.reduceRight(
      (mapped, { fileName, pos }) => mapped.slice(0, pos) + mapped.slice(pos).replace(fileName, map(fileName)),
      text,
    );
}

/** Gives the module at `source` its .mjs name, and its relative imports their whole file names. */
function asModule([source, text]) {
  const complete = (name) => {
    if (!name.startsWith('.')) return name;
    return existsSync(join(root, dirname(source), `${name}.ts`)) ? `${name}.mjs` : `${name}/index.mjs`;
  };
  return [source.replace(/js$/, 'mjs'), mapImports(text, complete).replaceAll(...LOADER)];
}

/** Points the `@rxkeeper/*` imports of `file` at their folders in the root's dist/. */
function linkWithinRoot(file, text) {
  return mapImports(text, (imported) => {
    if (!imported.startsWith('@rxkeeper/')) return imported;
    const [, name, entry = 'index'] = imported.split('/');
    const target = posix.relative(
      posix.dirname(file),
      `dist/${name}/${entry}${file.endsWith('.mjs') ? '.mjs' : '.js'}`,
    );
    return target.startsWith('.') ? target : `./${target}`;
  });
}

function write(file, text) {
  mkdirSync(dirname(join(root, file)), { recursive: true });
  writeFileSync(join(root, file), text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
}

const modules = {
  module: ts.ModuleKind.ES2022,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
  removeComments: true,
};
const outputs = [
  ...compile([...libraries, ...COMMAND], { declaration: true }),
  ...[...compile(libraries, modules)].map(asModule),
];
for (const folder of ['.', ...packages.map((name) => `packages/${name}`)]) {
  rmSync(join(root, folder, 'dist'), { recursive: true, force: true });
}
for (const [source, output] of outputs) {
  const [, name, path] = /^(?:packages\/([^/]+)\/)?src\/(.+)$/.exec(source);
  const text = name && /^(index|toolkit)\.d\.ts$/.test(path) ? AMBIENT_TYPES + output : output;
  if (name) write(`packages/${name}/dist/${path}`, text);
  const file = posix.join('dist', name ?? '', path);
  write(file, linkWithinRoot(file, text));
}
