import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { useServer } from '../../support/server';
import {
  CHECKOUT,
  createConsumer,
  INSTALL_TIMEOUT_MS,
  PEERS,
  run,
  testConsumer,
  testTarball,
  useScratch,
} from './consumer';

const scratch = useScratch();
const consumer = join(scratch, 'consumer');
const tarball = () =>
  join(
    scratch,
    readdirSync(scratch).find((name) => name.endsWith('.tgz'))!,
  );

beforeAll(() => run(CHECKOUT, 'npm', ['pack', '--ignore-scripts=false', '--pack-destination', scratch]), 120_000);

describe('the tarball', () => testTarball(tarball));

describe('installed from the tarball with npm', () => {
  beforeAll(async () => {
    createConsumer(consumer);
    await run(consumer, 'npm', ['install', '--prefer-offline', '--no-audit', tarball(), ...PEERS], INSTALL_TIMEOUT_MS);
  }, INSTALL_TIMEOUT_MS);

  testConsumer(consumer, useServer());
});
