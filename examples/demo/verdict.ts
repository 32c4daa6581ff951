import { FLAKY_ORDER, type Happening, type Ledger, ORDERS, REGIONS, WORKERS } from './story';

export type Entry = Happening & { worker: string };

/** Whether the last to take each region is still alive. */
export function regionsAreServed(history: Entry[]): boolean {
  const victim = history.find(({ kind }) => kind === 'killed')?.worker;
  return REGIONS.every(
    (region) => (history.findLast(({ text }) => text === `serves ${region}`)?.worker ?? victim) !== victim,
  );
}

/** What must be true at the end, and whether it is. */
export function judge({ total, entries }: Ledger, history: Entry[]): [claim: string, holds: boolean][] {
  const expected = ORDERS.reduce((sum, order) => sum + order);
  const tokens = entries.map(({ token }) => BigInt(token));
  const killedAt = history.findIndex(({ kind }) => kind === 'killed');
  const victim = history[killedAt]?.worker;
  const [before, after] = [history.slice(0, killedAt), history.slice(killedAt + 1)];
  const isHold = ({ kind }: Entry): boolean => kind === 'locked';
  const [last, next] = [before.findLast(isHold)?.token, after.find(isHold)?.token];
  const successor = after.find(({ kind }) => kind === 'leads')?.worker;
  const booked = (worker: string): boolean =>
    history.some(
      (entry) => entry.worker === worker && entry.kind === 'committed' && entry.text.endsWith(` ${expected}`),
    );

  return [
    [
      `Each order was counted once: the total is ${total} of ${expected}.`,
      total === expected && entries.length === ORDERS.length,
    ],
    [
      'Each write had a greater token than the one before.',
      tokens.every((token, at) => token > (tokens[at - 1] ?? 0n)),
    ],
    [
      `${victim} died with token ${last}, and the next holder had ${next}.`,
      !!last && !!next && BigInt(next) > BigInt(last),
    ],
    [`${successor} took over as the leader.`, successor !== undefined && successor !== victim],
    [`Order ${FLAKY_ORDER} failed, and came back.`, history.some(({ kind }) => kind === 'retried')],
    ['The survivors serve all the regions.', regionsAreServed(history)],
    ['Every survivor committed the total.', WORKERS.every((worker) => worker === victim || booked(worker))],
  ];
}
