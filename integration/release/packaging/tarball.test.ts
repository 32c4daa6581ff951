import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as root from 'rxkeeper';
import * as toolkit from 'rxkeeper/toolkit';
import { useServer } from '../../support/server';
import { followTutorial } from '../docs/tutorial';
import {
  CHECKOUT,
  createConsumer,
  INSTALL_TIMEOUT_MS,
  NODE_TYPES,
  run,
  runWithoutCompiler,
  testConsumer,
  testTarball,
  useScratch,
} from './consumer';
import { struckThrough } from './editor';

const scratch = useScratch();
const consumer = join(scratch, 'consumer');
const tarball = () =>
  join(
    scratch,
    readdirSync(scratch).find((name) => name.endsWith('.tgz'))!,
  );

beforeAll(() => run(CHECKOUT, 'npm', ['pack', '--ignore-scripts=false', '--pack-destination', scratch]), 120_000);

describe('the tarball', () => testTarball(tarball));

describe('installed from the tarball with npm, without a compiler or scripts', () => {
  beforeAll(async () => {
    createConsumer(consumer);
    const flags = ['--ignore-scripts', '--prefer-offline', '--no-audit'];
    await runWithoutCompiler(consumer, 'npm', ['install', ...flags, tarball(), NODE_TYPES]);
  }, INSTALL_TIMEOUT_MS);

  testConsumer(consumer, useServer());

  test("the tutorial's workers book each order once, through a killed server and a killed worker", async () => {
    expect(await followTutorial(consumer)).toHaveLength(3);
  }, 300_000);

  test("an editor strikes through the root's building blocks, and neither the toolkit's nor an application's names", () => {
    const blocks = Object.keys(root).filter((name) => name in toolkit);
    expect(blocks).toContain('waitInLine');
    const source = `import { ${Object.keys(root).join()}, type Driver, type Session } from 'rxkeeper';
      export { ${Object.keys(toolkit).join()}, type Listing } from 'rxkeeper/toolkit';`;
    expect(struckThrough(join(consumer, 'edited.ts'), source).sort()).toEqual([...blocks, 'Driver'].sort());
  });
});
