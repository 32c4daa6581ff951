import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { useServer } from '../../support/server';
import { faults } from './faults';
import { recipes } from './recipes';
import { onAllRecipes, onServer } from './stages';
import { Trace } from './trace';

const server = useServer();

test.concurrent('after a blocked event loop every lease is invalid at once, and the next token is greater', () =>
  onServer(server, async ({ healthy, path }) => {
    const scratch = mkdtempSync(join(tmpdir(), 'rxkeeper-frozen-'));
    const alarm = join(scratch, 'wake');
    const program = [join(__dirname, 'frozen-holder.ts'), server.connectString, path, alarm];
    const child = spawn(process.execPath, ['--import', 'tsx', ...program], {
      stdio: ['ignore', 'pipe', 'inherit'],
      timeout: 55_000,
    });
    const exit = once(child, 'exit');
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    const report = async (): Promise<unknown> => JSON.parse((await lines.next()).value);
    try {
      const tokens = (await report()) as string[];
      const successors = recipes.map(({ name, rival }) => new Trace(rival(healthy, `${path}/${name}`)));
      await Promise.all(successors.map((successor) => successor.says('held')));
      writeFileSync(alarm, '');

      expect(await report()).toEqual(recipes.map(() => ({ last: 'held', valid: false })));
      expect(await report()).toEqual(recipes.map(() => ['suspended', 'SESSION_EXPIRED']));
      successors.forEach(({ lease }, at) => expect(lease.token).toBeGreaterThan(BigInt(tokens[at]!)));
      expect(await exit).toEqual([0, null]);
    } finally {
      child.kill('SIGKILL');
      rmSync(scratch, { recursive: true });
    }
  }),
);

test.concurrent.each(Object.entries(faults))('on a real server, every claim %s', (_, fault) =>
  onAllRecipes(server, fault),
);
