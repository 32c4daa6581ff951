// Directs the demo: sets the stage, starts the workers (worker.ts), kills their leader, and checks the result.
import { randomUUID } from 'node:crypto';
import { parseArgs } from 'node:util';
import { removeBarrier, setBarrier, watchGroup } from 'rxkeeper';
import { concat, defer, first, fromEvent, lastValueFrom, map, merge, Subject, takeUntil, tap, timer } from 'rxjs';
import { ledgerCodec, ORDERS, type Say, WORKERS } from './story';
import { Timeline } from './timeline';
import { findVenue, type Venue } from './venue';
import { type Entry, judge, regionsAreServed } from './verdict';

const PATIENCE_MS = 90_000;

async function play({ session, hire }: Venue, root: string): Promise<Entry[]> {
  await session.create(`${root}/ledger`, ledgerCodec.encode({ total: 0, entries: [] }), { parents: true });
  await setBarrier(session, `${root}/start`);

  const timeline = new Timeline(WORKERS);
  const history: Entry[] = [];
  const happenings = new Subject<Entry>();
  const sayer =
    (worker: string): Say =>
    (kind, text, token) => {
      history.push({ worker, kind, text, token });
      timeline.add(worker, { kind, text });
      happenings.next({ worker, kind, text });
    };
  const hands = new Map(
    WORKERS.map((name) => [name, hire(root, name, sayer(name), (error) => happenings.error(error))]),
  );
  const who = (kind: Entry['kind']): string[] =>
    history.filter((entry) => entry.kind === kind).map(({ worker }) => worker);

  const openWhenAllHaveJoined$ = concat(
    watchGroup(session, `${root}/crew`).pipe(first((crew) => crew.length === WORKERS.length)),
    defer(() => removeBarrier(session, `${root}/start`)),
  );
  const killLeaderWhileItHoldsTheLock$ = happenings.pipe(
    first(
      ({ kind, worker }) =>
        kind === 'locked' && worker === who('leads').at(-1) && who('counted').length >= ORDERS.length / 3,
    ),
    tap(({ worker }) => sayer(worker)('killed', `${hands.get(worker)?.kill()}, while it leads and holds the lock`)),
  );
  const survivorsFinish$ = happenings.pipe(
    first(() => new Set(who('committed')).size >= WORKERS.length - 1 && regionsAreServed(history)),
  );
  const giveUp$ = merge(
    timer(PATIENCE_MS).pipe(map(() => `The demo did not finish within ${PATIENCE_MS / 1000} s.`)),
    merge(fromEvent(process, 'SIGINT'), fromEvent(process, 'SIGTERM')).pipe(map(() => 'Interrupted.')),
  ).pipe(
    tap((reason) => {
      throw new Error(reason);
    }),
  );

  try {
    const script$ = merge(openWhenAllHaveJoined$, killLeaderWhileItHoldsTheLock$, survivorsFinish$);
    await lastValueFrom(script$.pipe(takeUntil(giveUp$)));
    return history;
  } finally {
    await Promise.all([...hands.values()].map((hand) => hand.dismiss()));
    timeline.stop();
  }
}

async function main(): Promise<void> {
  const { values } = parseArgs({ options: { real: { type: 'boolean', default: false } } });
  const venue = await findVenue({ mustBeReal: values.real });
  const root = `/rxkeeper-demo-${randomUUID()}`;
  console.log(venue.description);
  try {
    const history = await play(venue, root);
    const verdict = judge(ledgerCodec.decode((await venue.session.get(`${root}/ledger`)).data), history);
    console.log(`\n${verdict.map(([claim, holds]) => `${holds ? 'ok    ' : 'FAILED'}  ${claim}`).join('\n')}`);
    process.exitCode = verdict.every(([, holds]) => holds) ? 0 : 1;
  } finally {
    await venue.session.delete(root, { recursive: true }).finally(() => venue.close());
  }
}

main().catch((error: Error) => {
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
});
