// An ESLint rule. eslint-plugin-import's no-cycle passes over imports of types, which tangle files just as well.
const { existsSync, readFileSync } = require('node:fs');
const { dirname, relative, resolve } = require('node:path');
const ts = require('typescript');

/** The relative imports and re-exports of a file. */
function importsOf(file, text) {
  return ts
    .createSourceFile(file, text, ts.ScriptTarget.Latest)
    .statements.filter(({ moduleSpecifier }) => moduleSpecifier?.text.startsWith('.'))
    .map(({ moduleSpecifier, importClause, isTypeOnly }) => ({
      target: resolve(dirname(file), `${moduleSpecifier.text}.ts`),
      typeOnly: importClause?.isTypeOnly ?? isTypeOnly,
      at: moduleSpecifier.end,
    }))
    .filter(({ target }) => existsSync(target));
}

const parsed = new Map();
function storedImportsOf(file) {
  const text = readFileSync(file, 'utf8');
  if (parsed.get(file)?.text !== text) parsed.set(file, { text, imports: importsOf(file, text) });
  return parsed.get(file).imports;
}

module.exports = {
  meta: { type: 'problem', schema: [{ enum: ['all', 'values'] }] },
  create: (context) => ({
    Program() {
      const { filename, sourceCode, options } = context;
      const counts = ({ typeOnly }) => !typeOnly || options[0] === 'all';
      const seen = new Set();
      const wayBack = (file) => {
        if (file === filename) return [file];
        if (seen.has(file)) return undefined;
        seen.add(file);
        for (const { target } of storedImportsOf(file).filter(counts)) {
          const rest = wayBack(target);
          if (rest) return [file, ...rest];
        }
      };
      for (const { target, at } of importsOf(filename, sourceCode.text).filter(counts)) {
        const circle = wayBack(target)?.map((file) => relative(dirname(filename), file));
        if (circle)
          context.report({ loc: sourceCode.getLocFromIndex(at), message: `An import circle: ${circle.join(' > ')}` });
      }
    },
  }),
};
