import { buildSync } from 'esbuild';

/** Loads a package that comes only as ES modules, which jest's `require` refuses. */
export function requireEsm<T>(name: string): T {
  const { outputFiles } = buildSync({ entryPoints: [name], bundle: true, format: 'cjs', write: false });
  const module = { exports: {} };
  new Function('module', outputFiles[0]!.text)(module);
  return module.exports as T;
}
