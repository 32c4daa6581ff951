// The ways to install that are too slow for every run. scripts/check-packages runs this file.
import { execFileSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { useServer } from '../../support/server';
import {
  CHECKOUT,
  createConsumer,
  INSTALL_TIMEOUT_MS,
  PEERS,
  PNPM,
  run,
  testConsumer,
  testTarball,
  useScratch,
} from './consumer';

const server = useServer();
const scratch = useScratch();
const packages = readdirSync(join(CHECKOUT, 'packages'));
const gitUrl = `git+file://${CHECKOUT}#${String(execFileSync('git', ['rev-parse', 'HEAD'], { cwd: CHECKOUT })).trim()}`;
const tarball = (name: string) => join(scratch, `${name}.tgz`);

// Through npx, as pnpm must find itself on the PATH to build a package from git.
const pnpm = (cwd: string, ...args: string[]) => run(cwd, 'npx', ['--yes', PNPM, ...args], INSTALL_TIMEOUT_MS);

const installers = {
  npm: (folder: string, specs: string[]) =>
    run(folder, 'npm', ['install', '--prefer-offline', '--no-audit', ...specs], INSTALL_TIMEOUT_MS),
  pnpm(folder: string, specs: string[]) {
    // pnpm builds a package from git only if it is listed with its URL and commit.
    const allowed = JSON.stringify(['zookeeper', `rxkeeper@${gitUrl}`]);
    writeFileSync(join(folder, 'pnpm-workspace.yaml'), `onlyBuiltDependencies: ${allowed}\n`);
    return pnpm(folder, 'add', '--prefer-offline', ...specs);
  },
};

/** The programs import from one module, which here gathers the scoped packages. */
function createScopedConsumer(folder: string): void {
  createConsumer(folder, (source) =>
    source.replaceAll("'rxkeeper/testing'", "'@rxkeeper/testing'").replaceAll("'rxkeeper'", "'./all.cjs'"),
  );
  const names = packages.filter((name) => name !== 'testing').map((name) => `'@rxkeeper/${name}'`);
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
