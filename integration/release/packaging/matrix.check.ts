// The ways to install that are too slow for every run. scripts/check-packages runs this file.
import { execFileSync } from 'node:child_process';
import { copyFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useServer } from '../../support/server';
import {
  bundle,
  CHECKOUT,
  createConsumer,
  INSTALL_TIMEOUT_MS,
  NODE_TYPES,
  PEERS,
  PNPM,
  REPORT,
  run,
  runWithoutCompiler,
  testConsumer,
  testTarball,
  typeCheck,
  useScratch,
} from './consumer';

const server = useServer();
const scratch = useScratch();
const packages = readdirSync(join(CHECKOUT, 'packages'));
const gitUrl = `git+file://${CHECKOUT}#${String(execFileSync('git', ['rev-parse', 'HEAD'], { cwd: CHECKOUT })).trim()}`;
const tarball = (name: string) => join(scratch, `${name}.tgz`);

// Through npx, as pnpm must find itself on the PATH to build a package from git.
const pnpm = (cwd: string, ...args: string[]) => runWithoutCompiler(cwd, 'npx', ['--yes', PNPM, ...args]);

const INSTALL = ['install', '--prefer-offline', '--no-audit', '--ignore-scripts=false'];
const installers = {
  npm: (folder: string, specs: string[]) => runWithoutCompiler(folder, 'npm', [...INSTALL, ...specs]),
  pnpm(folder: string, specs: string[]) {
    // pnpm builds a package from git only if it is listed with its URL and commit.
    const allowed = JSON.stringify([`rxkeeper@${gitUrl}`]);
    writeFileSync(join(folder, 'pnpm-workspace.yaml'), `onlyBuiltDependencies: ${allowed}\n`);
    return pnpm(folder, 'add', '--prefer-offline', ...specs);
  },
};

/** The programs import from one module, which here gathers the scoped packages. */
function createScopedConsumer(folder: string): void {
  createConsumer(folder, (source) =>
    source
      .replace(/'rxkeeper\/(native|testing)'/g, "'@rxkeeper/$1'")
      .replaceAll("'rxkeeper/toolkit'", "'@rxkeeper/core/toolkit'")
      .replaceAll("'rxkeeper'", "'./all.cjs'"),
  );
  const names = packages
    .filter((name) => !['cli', 'native', 'testing'].includes(name))
    .map((name) => `'@rxkeeper/${name}'`);
  const lines = (line: (name: string) => string) => names.map(line).join('\n');
  writeFileSync(join(folder, 'all.cjs'), `module.exports = {\n${lines((name) => `...require(${name}),`)}\n};`);
  writeFileSync(
    join(folder, 'all.d.cts'),
    lines((name) => `export * from ${name};`),
  );
}

beforeAll(async () => {
  await pnpm(CHECKOUT, 'pack', '--out', tarball('rxkeeper'));
  for (const name of packages) await pnpm(join(CHECKOUT, 'packages', name), 'pack', '--out', tarball(name));
}, INSTALL_TIMEOUT_MS);

describe.each(packages)('the tarball of @rxkeeper/%s', (name) => testTarball(() => tarball(name)));

describe.each([
  ['pnpm', 'the tarball', [tarball('rxkeeper')], createConsumer],
  ['npm', 'a git URL', [gitUrl], createConsumer],
  ['pnpm', 'a git URL', [gitUrl], createConsumer],
  ['npm', 'the scoped tarballs', packages.map(tarball), createScopedConsumer],
  ['pnpm', 'the scoped tarballs', packages.map(tarball), createScopedConsumer],
] as const)('installed with %s from %s', (installer, source, specs, create) => {
  const folder = join(scratch, `${installer}-${source.replaceAll(' ', '-')}`);
  beforeAll(async () => {
    create(folder);
    await installers[installer](folder, [...specs, ...PEERS]);
  }, INSTALL_TIMEOUT_MS);

  testConsumer(folder, server);
});

/** A project with the tarball and `specs`, whose install may run scripts and compile. */
function useProject(
  name: string,
  ...specs: string[]
): [string, (command: string, ...args: string[]) => Promise<string>] {
  const folder = join(scratch, name);
  beforeAll(async () => {
    createConsumer(folder);
    await run(folder, 'npm', [...INSTALL, tarball('rxkeeper'), ...specs], INSTALL_TIMEOUT_MS);
  }, INSTALL_TIMEOUT_MS);
  const quiet = { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
  return [
    folder,
    (command, ...args) => run(folder, command, args, 50_000, { ...quiet, ZK_CONNECT: server.connectString }),
  ];
}

describe('on other runtimes', () => {
  const [folder, start] = useProject('runtimes', 'bun@1', 'deno@2');

  test.each([
    ['bun', []],
    ['deno', ['--allow-net', '--allow-env', '--allow-read']],
  ])("the README's example runs on %s", async (runtime, flags) => {
    expect(await start(join(folder, 'node_modules/.bin', runtime), 'run', ...flags, 'readme.mjs')).toMatch(REPORT);
  });
});

describe('in a project on zod 3', () => {
  const [folder, start] = useProject('zod-3', 'zod@3.24', NODE_TYPES);

  test('a program with a schema compiles', async () => expect(await typeCheck(folder, ['typed.ts'])).toBe(''), 120_000);

  test("the README's example runs", async () => expect(await start(process.execPath, 'readme.mjs')).toMatch(REPORT));
});

describe('with the zookeeper addon', () => {
  const [folder, start] = useProject('addon', 'zookeeper@7.3.0');

  test('the native driver takes a lock, also from a bundle that stays beside the addon', async () => {
    copyFileSync(await bundle(folder, 'native.mjs', 'esm'), join(folder, 'bundled.mjs'));
    for (const program of ['native.mjs', 'bundled.mjs']) expect(await start(process.execPath, program)).toBe('held\n');
  });
});

test(
  'the demo runs in a fresh clone, and compiles nothing',
  async () => {
    const clone = join(scratch, 'clone');
    await run(scratch, 'git', ['clone', '--quiet', CHECKOUT, clone]);
    const output = await runWithoutCompiler(clone, './scripts/demo', [], { ZK_CONNECT: server.connectString });
    expect(output).toContain(server.connectString);
  },
  INSTALL_TIMEOUT_MS,
);
