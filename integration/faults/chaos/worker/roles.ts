import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { lastValueFrom, type Observable, tap } from 'rxjs';
import {
  type Claim,
  coordinate,
  enqueue,
  leadership,
  lock,
  participate,
  processItems,
  queueItems,
  type Transaction,
  whileHeld,
} from 'rxkeeper';
import { SESSION_TIMEOUT_MS, SITES } from '../briefing';
import { FOLDERS, type Outcome } from '../history';
import type { Shift } from './shift';

export type Role = (shift: Shift) => Promise<unknown>;

/** Each is one turn, which a worker takes again and again. */
export const TURNS: readonly Role[] = [
  (shift) => contend(shift, 'lock', lock),
  (shift) => contend(shift, 'election', leadership),
  produce,
  propose,
];

/** Each runs until its stream ends. */
export const SERVICES: readonly Role[] = [consume, takePart];

function contend(shift: Shift, recipe: 'lock' | 'election', join: typeof lock): Promise<unknown> {
  const claim$: Observable<Claim> = join(shift.session, FOLDERS[recipe], {
    rideOutDisconnects: shift.dice.chance(0.5),
  });
  return lastValueFrom(
    claim$.pipe(
      tap(({ status }) => shift.record({ type: 'emitted', recipe, what: status })),
      whileHeld((lease) => shift.occupy({ recipe, token: String(lease.token), node: lease.path }, lease)),
    ),
  );
}

async function produce(shift: Shift): Promise<void> {
  shift.record({ type: 'enqueued', item: await enqueue(shift.session, FOLDERS.queue, shift.briefing.name) });
}

function consume(shift: Shift): Promise<unknown> {
  return lastValueFrom(
    queueItems(shift.session, FOLDERS.queue, { prefetch: shift.dice.between(1, 2) }).pipe(
      tap(({ id }) => shift.record({ type: 'emitted', recipe: 'queue', what: id })),
      processItems(async (_, item) => {
        if (await shift.occupy({ recipe: 'queue', item: item.id }, item))
          shift.record({ type: 'handled', item: item.id });
        return item.id;
      }),
      tap((item) => shift.record({ type: 'acked', item })),
    ),
  );
}

async function propose(shift: Shift): Promise<void> {
  const transaction = randomUUID();
  const spared = shift.dice.pick([...SITES, undefined]);
  const sites = SITES.filter((site) => site !== spared);
  shift.record({ type: 'proposed', transaction, sites });
  const options = { id: transaction, sites, timeoutMs: SESSION_TIMEOUT_MS * shift.dice.pick([0.5, 2]) };
  const { outcome } = await coordinate(shift.session, FOLDERS.commit, shift.briefing.name, options);
  shift.record({ type: 'decided', transaction, outcome });
}

function takePart(shift: Shift): Promise<unknown> {
  const { site } = shift.briefing;
  // Handlers take their time, so that at a low rate a fault still finds transactions at every stage.
  const step = (type: 'voted' | 'applied', { id }: Transaction<unknown>, outcome: Outcome): Promise<boolean> => {
    shift.record({ type, transaction: id, site, outcome });
    return sleep(shift.dice.between(0, 400), outcome === 'commit');
  };
  return lastValueFrom(
    participate(shift.session, FOLDERS.commit, {
      site,
      prepare: (transaction) => step('voted', transaction, shift.dice.chance(0.9) ? 'commit' : 'abort'),
      commit: (transaction) => step('applied', transaction, 'commit'),
      abort: (transaction) => step('applied', transaction, 'abort'),
    }).pipe(
      tap(({ id, outcome }) => {
        shift.record({ type: 'emitted', recipe: 'commit', what: id });
        shift.record({ type: 'decided', transaction: id, outcome });
      }),
    ),
  );
}
