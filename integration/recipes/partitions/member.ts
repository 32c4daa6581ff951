// A member process: it works on its share in one session after another, until it is ordered to exit.
import { inspect } from 'node:util';
import { first, interval, takeUntil } from 'rxjs';
import { partitioned, retryOnLoss, withSession } from 'rxkeeper';
import { type Briefing, readOrder, SESSION_TIMEOUT_MS } from '../../faults/chaos/briefing';
import { Journal } from '../../faults/chaos/journal';
import { Shift } from '../../faults/chaos/worker/shift';
import { Dice } from '../../faults/simulation/harness/dice';
import { FOLDER, PARTITIONS } from './record';

const briefing = JSON.parse(process.argv[2]!) as Briefing;
const { name: worker, servers } = briefing;
const journal = new Journal(briefing.folder);
const dice = new Dice(briefing.seed);
const trouble = (problem: unknown): void => journal.record({ type: 'trouble', worker, text: inspect(problem) });
// A freeze that outlasts `expireAfterMs` counts as an outage, of which `retryOnLoss` would otherwise warn.
const onRetry = (): void => undefined;
let sessions = 0;

withSession({ servers, sessionTimeoutMs: SESSION_TIMEOUT_MS }, (session) => {
  const shift = new Shift(briefing, dice, session, journal, ++sessions);
  process.removeAllListeners('SIGUSR2').on('SIGUSR2', () => shift.freeze());
  return partitioned(
    session,
    FOLDER,
    (_, lease) => shift.occupy({ recipe: 'lock', token: String(lease.token), node: lease.path }, lease),
    { partitions: PARTITIONS, id: worker, rideOutDisconnects: dice.chance(0.5) },
  );
})
  .pipe(retryOnLoss({ onRetry }), takeUntil(interval(100).pipe(first(() => readOrder(briefing) === 'exit'))))
  .subscribe({ error: trouble });

process.on('warning', trouble);
journal.record({ type: 'started', worker, pid: process.pid });
