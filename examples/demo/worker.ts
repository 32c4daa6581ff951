// One worker of the demo. All workers run this same code, and any of them may be killed at any moment.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  barrierOpen,
  type Client,
  coordinate,
  enqueue,
  joinGroup,
  json,
  type Lease,
  leadership,
  participate,
  partitioned,
  processItems,
  queueItems,
  type Session,
  watchConfig,
  watchGroup,
  whileHeld,
  withLock,
} from 'rxkeeper';
import {
  concat,
  concatMap,
  defer,
  first,
  ignoreElements,
  merge,
  NEVER,
  type Observable,
  repeat,
  switchMap,
  tap,
} from 'rxjs';
import { z } from 'zod';
import { FLAKY_ORDER, ledgerCodec, ORDERS, REGIONS, type Say } from './story';

const number = json(z.number());

/** The client starts the work again on a new session, should one expire. */
export function worker(zk: Client, root: string, name: string, say: Say): Observable<never> {
  return zk.stream((session) => work(session, root, name, say));
}

function work(session: Session, root: string, name: string, say: Say): Observable<never> {
  const member$ = joinGroup(session, `${root}/crew`, { id: name }).pipe(
    tap((joined) => joined && say('joined', 'joins the group')),
  );

  const site$ = participate(session, `${root}/transactions`, {
    site: name,
    codec: number,
    prepare: ({ payload }) => (say('voted', `votes to book ${payload}`), true),
    commit: ({ payload }) => say('committed', `books ${payload}`),
    abort: () => say('trouble', 'drops an aborted transaction'),
  });

  // A failed order steps aside for a while, and the others go on.
  const consumer$ = queueItems(session, `${root}/orders`, { codec: number, backoff: { delayMs: 500 } }).pipe(
    processItems(
      (order, { attempt }) => {
        if (order === FLAKY_ORDER && attempt === 1) throw new Error(`order ${order} fails, and will come back`);
        if (order === FLAKY_ORDER) say('retried', `gets order ${order} again, as attempt ${attempt}`);
        return withLock(session, `${root}/lock`, (lease) => count(order, lease), { id: name });
      },
      { onError: (error) => say('failed', `says: ${(error as Error).message}`) },
    ),
  );

  const regions$ = partitioned(session, `${root}/regions`, (region) => (say('serves', `serves ${region}`), NEVER), {
    partitions: REGIONS,
    id: name,
  });

  // Work that completes gives up the leadership, so the leader's never does.
  const candidate$ = leadership(session, `${root}/leader`, { id: name }).pipe(
    whileHeld(() => {
      say('leads', 'becomes the leader');
      return concat(defer(fillQueue), bookTotal(), NEVER);
    }),
  );

  const started$ = barrierOpen(session, `${root}/start`).pipe(
    first(Boolean),
    tap(() => say('started', 'passes the barrier')),
  );

  return merge(member$, site$, started$.pipe(switchMap(() => merge(candidate$, consumer$, regions$)))).pipe(
    ignoreElements(),
  );

  /** A slow read-then-write, which would lose updates without the lock. */
  async function count(order: number, lease: Lease): Promise<void> {
    say('locked', `holds the lock with token ${lease.token}`, String(lease.token));
    const { total, entries } = ledgerCodec.decode((await session.get(`${root}/ledger`)).data);
    // A queue delivers at least once, so the handler must be idempotent.
    if (entries.some((entry) => entry.order === order)) return;
    await sleep(150, undefined, { signal: lease.signal });
    const ledger = { total: total + order, entries: [...entries, { order, token: String(lease.token) }] };
    await session.set(`${root}/ledger`, ledgerCodec.encode(ledger));
    say('counted', `adds order ${order}: the total is ${ledger.total}`);
  }

  async function fillQueue(): Promise<void> {
    if (await session.exists(`${root}/filled`)) return;
    await Promise.all(ORDERS.map((order) => enqueue(session, `${root}/orders`, order, { codec: number })));
    await session.create(`${root}/filled`);
    say('filled', `fills the queue with ${ORDERS.length} orders`);
  }

  /** Once every order is counted, has all who are still in the group book the total, or none of them. */
  function bookTotal(): Observable<unknown> {
    return watchConfig(session, `${root}/ledger`, { codec: ledgerCodec }).pipe(
      first(({ entries }) => entries.length === ORDERS.length),
      concatMap(({ total }) =>
        watchGroup(session, `${root}/crew`).pipe(
          first(),
          concatMap((crew) => coordinate(session, `${root}/transactions`, total, { sites: crew.map(({ id }) => id) })),
        ),
      ),
      repeat(),
      first(({ outcome }) => outcome === 'commit'),
    );
  }
}
