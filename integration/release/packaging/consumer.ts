import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { samplesOf } from '../docs/manual';
import type { FileServer } from '../../support/server';

export const CHECKOUT = join(__dirname, '../../..');
/** An install compiles the addon. */
export const INSTALL_TIMEOUT_MS = 480_000;

const manifest = JSON.parse(readFileSync(join(CHECKOUT, 'package.json'), 'utf8')) as {
  packageManager: string;
  devDependencies: Record<string, string>;
};
export const PNPM = manifest.packageManager;
/** What a user installs beside rxkeeper. */
export const PEERS = ['rxjs', 'zod', '@types/node'].map((name) => `${name}@${manifest.devDependencies[name]}`);

/** Resolves with the command's standard output once it has exited with 0, and rejects with all its output if not. */
export function run(cwd: string, command: string, args: string[], timeoutMs = 120_000, more = {}): Promise<string> {
  // pnpm's launchers set NODE_PATH, through which a consumer would find the checkout's dependencies.
  const env = Object.fromEntries(
    Object.entries({ ...process.env, ...more }).filter(
      ([name]) => !/^(NODE_PATH|npm_config_local_prefix|npm_package_.*)$/.test(name),
    ),
  );
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env, timeout: timeoutMs, maxBuffer: 2 ** 26 }, (error, stdout) =>
      error ? reject(new Error(`${error.killed ? 'Did not exit. ' : ''}${error.message}\n${stdout}`)) : resolve(stdout),
    ).stdin?.end();
  });
}

/** Runs one of the checkout's development tools. */
export function tool(cwd: string, name: string, args: string[]): Promise<string> {
  return run(cwd, join(CHECKOUT, 'node_modules/.bin', name), args);
}

/** A folder outside the checkout, removed after the tests. */
export function useScratch(): string {
  const scratch = mkdtempSync(join(tmpdir(), 'packaging-'));
  afterAll(() => rmSync(scratch, { recursive: true, force: true }), 120_000);
  return scratch;
}

/** Makes an empty project with the programs in it. `rename` adapts their imports. */
export function createConsumer(folder: string, rename = (source: string): string => source): void {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'consumer', private: true }));
  writeFileSync(join(folder, 'readme.mjs'), rename(samplesOf('README.md')[0]));
  for (const name of readdirSync(join(__dirname, 'programs'))) {
    const source = rename(readFileSync(join(__dirname, 'programs', name), 'utf8'));
    for (const copy of name.endsWith('.ts') ? [name, name.replace(/ts$/, 'mts')] : [name]) {
      writeFileSync(join(folder, copy), source);
    }
  }
}

/** What must hold for a tarball. */
export function testTarball(tarball: () => string): void {
  test('publint has nothing to say', async () => {
    expect(await tool(CHECKOUT, 'publint', ['run', '--strict', tarball()])).toContain('All good');
  });

  test('its types are right in every module resolution', async () => {
    expect(await tool(CHECKOUT, 'attw', ['--no-definitely-typed', tarball()])).toContain('No problems found');
  });

  test('it ships its build and licence, and no tests', async () => {
    const files = (await run(CHECKOUT, 'tar', ['-tzf', tarball()])).trim().split('\n');
    expect(files).toEqual(expect.arrayContaining(['package/dist/index.js', 'package/LICENSE']));
    const expected = /^package\/(dist\/[\w/-]+\.(js|d\.ts)|package\.json|LICENSE|README\.md)$/;
    expect(files.filter((file) => !expected.test(file))).toEqual([]);
  });
}

/** What must hold in the project at `folder`, however rxkeeper was installed there. */
export function testConsumer(folder: string, server: FileServer): void {
  const node = (...args: string[]): Promise<string> =>
    run(folder, process.execPath, args, 50_000, { ZK_CONNECT: server.connectString });

  test("the README's example runs, and exits by itself", async () => {
    expect(await node('readme.mjs')).toMatch(/^report written under fencing token \d+\n$/);
  });

  test('a program takes a lock through require, and exits by itself after close()', async () => {
    expect(await node('lock.cjs', server.connectString)).toMatch(/^held \/required\/\S+ on the server: true\n$/);
  });

  test('a program starts a server and takes a lock through import, and exits by itself', async () => {
    expect(await node('lock.mjs')).toMatch(/^held \/imported\/\S+ on the server: true\n$/);
  });

  test('import and require give the same exports, on one core, and load neither the addon nor testcontainers', async () => {
    const { compared, ...found } = JSON.parse(await node('exports.mjs')) as { compared: number };
    expect(compared).toBeGreaterThan(10);
    expect(found).toEqual({ mismatches: [], oneCore: true, loaded: [] });
  });

  test('a marble test passes', async () => {
    const config = JSON.stringify({ rootDir: folder, testRegex: 'marbles.spec.cjs', transform: {}, cache: false });
    const results = await tool(folder, 'jest', ['--config', config, '--json']);
    expect(JSON.parse(results)).toMatchObject({ numPassedTests: 1, success: true });
  });

  test.each([
    ['node16', 'node16', ['typed.ts', 'typed.mts']],
    ['bundler', 'esnext', ['typed.ts']],
  ])(
    'a strict program compiles under %s resolution',
    async (moduleResolution, module, files) => {
      const strictness = {
        strict: true,
        exactOptionalPropertyTypes: true,
        skipLibCheck: false,
        skipDefaultLibCheck: true,
      };
      const compilerOptions = {
        ...strictness,
        module,
        moduleResolution,
        target: 'ES2022',
        lib: ['ES2022'],
        types: [],
        noEmit: true,
      };
      writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
      expect(await tool(folder, 'tsc', [])).toBe('');
    },
    120_000,
  );

  test('the install holds neither jest nor testcontainers', () => {
    const installed = readdirSync(join(folder, 'node_modules'), { recursive: true, encoding: 'utf8' });
    const named = (name: string): string[] => installed.filter((it) => `/${it}`.endsWith(`/${name}/package.json`));
    expect(named('zookeeper')).not.toEqual([]);
    expect(['jest', 'testcontainers', 'typescript'].flatMap(named)).toEqual([]);
  });
}
