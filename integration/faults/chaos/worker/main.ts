// A worker process: it plays every role in one session after another, until it is ordered to exit.
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { connect, isFatal, type ZooKeeperError } from 'rxkeeper';
import { Dice } from '../../simulation/harness/dice';
import { type Briefing, readOrder, SESSION_TIMEOUT_MS } from '../briefing';
import { Journal } from '../journal';
import { type Role, SERVICES, TURNS } from './roles';
import { Shift } from './shift';

const briefing = JSON.parse(process.argv[2]!) as Briefing;
const journal = new Journal(briefing.folder);
const dice = new Dice(briefing.seed);
let current: Shift;

function trouble(problem: unknown): void {
  journal.record({ type: 'trouble', worker: briefing.name, text: inspect(problem) });
}

/** Nothing is unsubscribed when the session dies: each stream must end by itself, and what it still emits is seen. */
async function work(shift: Shift): Promise<void> {
  const { session } = shift;
  session.state$.subscribe({
    next: (state) => shift.record({ type: 'state', state, sessionId: session.id }),
    error: ({ code }: ZooKeeperError) => shift.record({ type: 'fatal', code }),
    complete: () => shift.record({ type: 'fatal', code: 'SESSION_CLOSED' }),
  });
  const closing = setInterval(() => readOrder(briefing) === 'exit' && void session.close(), 200);
  await Promise.all([
    Promise.all(TURNS.map((turn) => takeTurns(shift, turn))).then((finished) => {
      if (finished.every(Boolean)) shift.record({ type: 'finished' });
    }),
    ...SERVICES.map((serve) => serve(shift).then(() => trouble(`${serve.name} completed`), expectFatal)),
  ]);
  clearInterval(closing);
  await session.close();
}

/** Resolves with true once it is ordered to finish, or with false if the session ends first. */
async function takeTurns(shift: Shift, turn: Role): Promise<boolean> {
  for (let order; (order = readOrder(briefing)) !== 'finish' && order !== 'exit';) {
    try {
      if (order !== 'keep quietly') await turn(shift);
    } catch (error) {
      // An expiry can show as the deletion of the holder's node before it shows as such.
      if ((error as ZooKeeperError).code !== 'LEASE_LOST') return (expectFatal(error), false);
    }
    await sleep(dice.between(200, 1400));
  }
  return true;
}

function expectFatal(error: unknown): void {
  if (!isFatal(error)) trouble(error);
}

async function main(): Promise<void> {
  process.on('warning', trouble).on('SIGUSR2', () => current.freeze());
  journal.record({ type: 'started', worker: briefing.name, pid: process.pid });
  for (let number = 1; readOrder(briefing) !== 'exit'; number++) {
    const session = connect({ servers: briefing.servers, sessionTimeoutMs: SESSION_TIMEOUT_MS });
    await work((current = new Shift(briefing, dice, session, journal, number)));
  }
}

void main();
