import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';

const RELEASE = '016993e2ca66aee59f1a83c3b164becec8bb0c67';

/** Core and one `recipe` of release 0.1.0, from the repository's history. They share the test's RxJS, and so its clock. */
export function loadRelease<Library>(recipe: string): Library {
  const folder = mkdtempSync(join(tmpdir(), 'rxkeeper-release-'));
  try {
    const sources = ['packages/core/src', `packages/${recipe}/src`];
    const archive = execFileSync('git', ['archive', RELEASE, ...sources], { cwd: join(__dirname, '../..') });
    execFileSync('tar', ['-x', '-C', folder], { input: archive });
    const { outputFiles } = buildSync({
      stdin: { contents: sources.map((it) => `export * from './${it}';`).join('\n'), resolveDir: folder },
      alias: { '@rxkeeper/core': join(folder, sources[0]) },
      external: ['rxjs', 'zod', 'zookeeper'],
      tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
      bundle: true,
      platform: 'node',
      write: false,
    });
    const module = { exports: {} };
    (new Function('module', 'require', outputFiles[0].text) as (...args: unknown[]) => void)(module, require);
    return module.exports as Library;
  } finally {
    rmSync(folder, { recursive: true });
  }
}
