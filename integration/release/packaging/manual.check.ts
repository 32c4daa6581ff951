// The pages that need other packages, and the tutorial's secured variant. scripts/check-packages runs this file.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { until, useServer } from '../../support/server';
import { samplesOf } from '../docs/manual';
import { followTutorial } from '../docs/tutorial';
import { CHECKOUT, INSTALL_TIMEOUT_MS, NODE_TYPES, run, tool, useScratch } from './consumer';

const NEST = ['core', 'common', 'platform-express'].map((name) => `@nestjs/${name}@11`);
const PACKAGES = [...NEST, 'reflect-metadata', 'vitest@3', '@sinonjs/fake-timers@15', NODE_TYPES];

const server = useServer();
const scratch = useScratch();
const project = join(scratch, 'project');
const [vitestSample, nodeSample] = samplesOf('docs/test-runners.md');

beforeAll(async () => {
  await run(CHECKOUT, 'npm', ['pack', '--ignore-scripts=false', '--pack-destination', scratch], INSTALL_TIMEOUT_MS);
  const tarball = join(scratch, readdirSync(scratch)[0]);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{}');
  const flags = ['--ignore-scripts', '--prefer-offline', '--no-audit'];
  await run(project, 'npm', ['install', ...flags, tarball, ...PACKAGES], INSTALL_TIMEOUT_MS);
}, 2 * INSTALL_TIMEOUT_MS);

test('the test for vitest passes', async () => {
  writeFileSync(join(project, 'page.test.ts'), vitestSample);
  const results = await run(project, join(project, 'node_modules/.bin/vitest'), ['run', '--reporter=json']);
  expect(JSON.parse(results)).toMatchObject({ numPassedTests: 1, success: true });
});

test('the test for node:test passes', async () => {
  writeFileSync(join(project, 'page.mjs'), nodeSample);
  expect(await run(project, process.execPath, ['--test', '--test-reporter=tap', 'page.mjs'])).toMatch(/^# pass 1$/m);
});

test('the NestJS application compiles, leads, serves, and gives up its nodes on SIGTERM', async () => {
  writeFileSync(join(project, 'main.ts'), samplesOf('docs/nestjs.md')[0]);
  const flags = '--strict --skipLibCheck --experimentalDecorators --emitDecoratorMetadata --module node16';
  expect(await tool(project, 'tsc', [...flags.split(' '), 'main.ts'])).toBe('');

  const env = { ZK_CONNECT: server.connectString, PORT: '0' };
  const app = spawn(process.execPath, ['main.js'], { cwd: project, env, stdio: ['ignore', 'pipe', 'inherit'] });
  let output = '';
  app.stdout.on('data', (data) => (output += data));
  try {
    const [, url] = await until(() => output.includes('sending reminders') && /listening at (\S+)/.exec(output));
    expect((await fetch(`${url}/ready`)).status).toBe(200);
    expect(await (await fetch(`${url}/orders/17/ship`, { method: 'POST' })).text()).toBe('shipped 17');
    expect((await server.metrics()).ephemerals_count).toBe(1);
    app.kill('SIGTERM');
    await once(app, 'exit');
    expect((await server.metrics()).ephemerals_count).toBe(0);
  } finally {
    app.kill('SIGKILL');
  }
}, 180_000);

test("the tutorial's service runs with the changes that secure it", async () => {
  const [servers, ...programs] = await followTutorial(project, { secured: true });
  expect(servers).toContain('tls: true');
  expect(programs).toEqual([expect.stringContaining('options.acl ='), expect.stringContaining('options.acl =')]);
  expect(programs[1]).toContain("setAcl('/'");
}, 300_000);
