import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startSupervisor } from '../../../packages/testing/src/real/supervisor';
import { SESSION_TIMEOUT_MS } from '../../faults/chaos/briefing';
import { type History, now, only } from '../../faults/chaos/history';
import { Journal } from '../../faults/chaos/journal';
import { WorkerProcess } from '../../faults/chaos/worker-process';
import { Dice } from '../../faults/simulation/harness/dice';
import { unsettled } from './record';

const MEMBERS = 5;
/** Many times what any step needs. It only keeps a run that is stuck from going on for ever. */
const PATIENCE_MS = 60_000;

/**
 * Five processes share the partitions. In each round one is killed, one stopped until the others have its share, and one
 * leaves; then the first two come back, and the last is restarted. It rejects if the fleet does not settle in between.
 */
export async function runFleet(servers: string, seed: number, rounds: number): Promise<History> {
  const dice = new Dice(seed);
  const supervisor = startSupervisor();
  const journal = new Journal(supervisor.folder);
  const running = new Set<WorkerProcess>();
  const started: WorkerProcess[] = [];

  const start = (): void => {
    const name = `m${started.length + 1}`;
    const briefing = { name, site: name, servers, folder: supervisor.folder, seed: dice.between(0, 2 ** 30) };
    const member = new WorkerProcess(briefing, supervisor, journal, join(__dirname, 'member.ts'));
    member.order('keep');
    running.add(member);
    started.push(member);
  };
  const takeOut = (): WorkerProcess => {
    const member = dice.pick([...running]);
    running.delete(member);
    return member;
  };
  const settle = async (): Promise<void> => {
    const names = [...running].map(({ name }) => name);
    for (const deadline = now() + PATIENCE_MS; ; await sleep(250)) {
      const history = journal.read();
      const [trouble] = only(history, 'trouble');
      if (trouble) throw new Error(`${trouble.worker} is in trouble: ${trouble.text}`);
      const lacking = unsettled(history, names);
      if (lacking.length === 0) return;
      if (now() > deadline) throw new Error(`Not settled after ${PATIENCE_MS / 1000} s: ${lacking.join(', ')}.`);
    }
  };

  try {
    while (running.size < MEMBERS) start();
    await settle();
    for (let round = 1; round <= rounds; round++) {
      const [killed, stopped, leaving] = [takeOut(), takeOut(), takeOut()];
      leaving.order('exit');
      // Later rounds strike in the middle of a move, or of a wait for an expiry.
      const stagger = (): Promise<void> => sleep(round > 1 ? dice.between(0, dice.pick([200, SESSION_TIMEOUT_MS])) : 0);
      await stagger();
      if (round % 2 === 1) stopped.freeze();
      else stopped.stop();
      await stagger();
      await killed.kill();
      await settle();

      stopped.thaw();
      running.add(stopped);
      while (running.size < MEMBERS) start();
      await settle();
    }
    return journal.read();
  } finally {
    await Promise.all(started.map((member) => member.kill()));
    journal.close();
    await supervisor.stop();
  }
}
