import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { build } from 'esbuild';
import { samplesOf } from '../docs/manual';
import type { FileServer } from '../../support/server';

export const CHECKOUT = join(__dirname, '../../..');
/** An install from git builds the package, and one with the addon compiles it. */
export const INSTALL_TIMEOUT_MS = 480_000;

const manifest = JSON.parse(readFileSync(join(CHECKOUT, 'package.json'), 'utf8')) as {
  version: string;
  packageManager: string;
  devDependencies: Record<string, string>;
};
export const PNPM = manifest.packageManager;
/** What a user installs beside rxkeeper. */
export const NODE_TYPES = `@types/node@${manifest.devDependencies['@types/node']}`;
export const PEERS = [`rxjs@${manifest.devDependencies.rxjs}`, 'zod@4', NODE_TYPES];

/** Resolves with the command's standard output once it has exited with 0, and rejects with all its output if not. */
export function run(cwd: string, command: string, args: string[], timeoutMs = 120_000, more = {}): Promise<string> {
  // pnpm's launchers set NODE_PATH, through which a consumer would find the checkout's dependencies.
  const env = Object.fromEntries(
    Object.entries({ ...process.env, ...more }).filter(
      ([name]) => !/^(NODE_PATH|NODE_OPTIONS|npm_config_local_prefix|npm_package_.*)$/.test(name),
    ),
  );
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env, timeout: timeoutMs, maxBuffer: 2 ** 26 }, (error, stdout) =>
      error ? reject(new Error(`${error.killed ? 'Did not exit. ' : ''}${error.message}\n${stdout}`)) : resolve(stdout),
    ).stdin?.end();
  });
}

/** Like `run`, with compilers that only fail. It also rejects if one was tried, as an optional build hides that. */
export async function runWithoutCompiler(cwd: string, command: string, args: string[], more = {}): Promise<string> {
  const traps = mkdtempSync(join(tmpdir(), 'no-compiler-'));
  const log = join(traps, 'tried');
  for (const name of ['python3', 'python', 'make', 'cc', 'c++', 'gcc', 'g++']) {
    writeFileSync(join(traps, name), `#!/bin/sh\necho "${name} in $PWD" >> '${log}'\nexit 127\n`, { mode: 0o755 });
  }
  try {
    const PATH = traps + delimiter + process.env.PATH;
    const output = await run(cwd, command, args, INSTALL_TIMEOUT_MS, { ...more, PATH });
    if (existsSync(log)) throw new Error(`It tried to compile:\n${readFileSync(log, 'utf8')}`);
    return output;
  } finally {
    rmSync(traps, { recursive: true });
  }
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
    const expected = /^package\/(dist\/[\w/-]+\.(m?js|d\.ts)|package\.json|LICENSE|README\.md)$/;
    expect(files.filter((file) => !expected.test(file))).toEqual([]);
  });
}

/** What the README's example prints. */
export const REPORT = /^report written under fencing token \d+\n$/;

/** Bundles `program` into a folder from which no package can be found, and gives the bundle's path. */
export async function bundle(folder: string, program: string, format: 'cjs' | 'esm'): Promise<string> {
  const outfile = join(`${folder}-moved`, `${program}.${format === 'esm' ? 'mjs' : 'cjs'}`);
  const options = { absWorkingDir: folder, bundle: true, logLevel: 'silent' } as const;
  const { warnings } = await build({ ...options, entryPoints: [program], platform: 'node', format, outfile });
  expect(warnings).toEqual([]);
  return outfile;
}

/** Type-checks `files` of the project at `folder`, and the declarations of its packages too. */
export function typeCheck(folder: string, files: string[], module = 'node16'): Promise<string> {
  const compilerOptions = {
    ...{ strict: true, exactOptionalPropertyTypes: true, skipLibCheck: false, skipDefaultLibCheck: true },
    ...{ module, moduleResolution: module === 'node16' ? 'node16' : 'bundler' },
    ...{ target: 'ES2022', lib: ['ES2022'], types: [], noEmit: true },
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  return tool(folder, 'tsc', []);
}

/** What must hold in the project at `folder`, however rxkeeper was installed there. */
export function testConsumer(folder: string, server: FileServer): void {
  const node = (...args: string[]): Promise<string> =>
    run(folder, process.execPath, args, 50_000, { ZK_CONNECT: server.connectString });

  test("the README's example runs, and exits by itself", async () => {
    expect(await node('readme.mjs')).toMatch(REPORT);
  });

  test('so it does in two worker threads', async () => {
    expect((await node('threads.mjs')).split(/(?<=\n)/)).toEqual([1, 2].map(() => expect.stringMatching(REPORT)));
  });

  test.each(['cjs', 'esm'] as const)('so it does from a bundle in %s, moved to another folder', async (format) => {
    expect(await node(await bundle(folder, 'readme.mjs', format))).toMatch(REPORT);
  });

  test('without the addon, the native driver says how to get it, also from a bundle', async () => {
    const programs = [
      'native.mjs',
      await bundle(folder, 'native.mjs', 'cjs'),
      await bundle(folder, 'native.mjs', 'esm'),
    ];
    for (const program of programs) {
      expect(await node(program)).toMatch(/^DRIVER_UNAVAILABLE MODULE_NOT_FOUND .*npm install zookeeper/);
    }
  });

  test('the command is installed, knows its version, and runs a program under a lock through npx', async () => {
    expect(await run(folder, join(folder, 'node_modules/.bin/rxkeeper'), ['--version'])).toBe(`${manifest.version}\n`);
    const args = ['--yes=false', 'rxkeeper', 'lock', '/npx', '--timeout', '40s', '--', 'printenv', 'RXKEEPER_TOKEN'];
    expect(await run(folder, 'npx', args, 50_000, { ZK_CONNECT: server.connectString })).toMatch(/^\d+\n$/);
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
    ['node16', ['typed.ts', 'typed.mts']],
    ['esnext', ['typed.ts']],
  ])(
    'a strict program compiles as %s modules',
    async (module, files) => expect(await typeCheck(folder, files, module)).toBe(''),
    120_000,
  );

  test('the install brought in rxjs, tslib and zod, and nothing else', () => {
    const files = readdirSync(join(folder, 'node_modules'), { recursive: true, encoding: 'utf8' });
    const manifest = /\/node_modules\/((?:@[^/]+\/)?[^/]+)\/package\.json$/;
    const names = new Set(files.flatMap((file) => manifest.exec(`/node_modules/${file}`)?.[1] ?? []));
    const askedFor = /^(rxkeeper|@rxkeeper\/.*|@types\/node|undici-types)$/;
    expect([...names].filter((name) => !askedFor.test(name)).sort()).toEqual(['rxjs', 'tslib', 'zod']);
  });
}
