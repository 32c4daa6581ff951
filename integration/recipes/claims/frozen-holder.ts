// Holds a claim of each recipe, and blocks its event loop until the file `alarm` exists. It reports in lines of JSON.
import { existsSync, writeSync } from 'node:fs';
import { connect } from 'rxkeeper';
import { recipes, SHORT_MS } from './recipes';
import { eventually, Trace } from './trace';

async function main(servers: string, path: string, alarm: string): Promise<void> {
  const report = (value: unknown): number => writeSync(1, `${JSON.stringify(value)}\n`);
  const session = connect({ servers, sessionTimeoutMs: SHORT_MS, connectTimeoutMs: 30_000 });
  const holders = recipes.map(({ name, claim }) => new Trace(claim(session, `${path}/${name}`)));
  await eventually(() => holders.every(({ last, lease }) => last === 'held' && lease.isValid()));
  report(holders.map(({ lease }) => String(lease.token)));

  const cell = new Int32Array(new SharedArrayBuffer(4));
  for (let naps = 0; naps < 2000 && !existsSync(alarm); naps++) Atomics.wait(cell, 0, 0, 20);
  report(holders.map(({ last, lease }) => ({ last, valid: lease.isValid() })));

  const heardBefore = holders.map(({ heard }) => heard.length);
  await Promise.all(holders.map((holder) => holder.says('SESSION_EXPIRED')));
  report(holders.map(({ heard }, at) => heard.slice(heardBefore[at])));
}

void main(...(process.argv.slice(2) as [string, string, string]));
