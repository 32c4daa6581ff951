// A user's program that makes the library's types itself. It is frozen: if it stops compiling or working, mend the library.
import { filter, firstValueFrom, lastValueFrom, NEVER, of, startWith, toArray } from 'rxjs';
import { isHeld, isRecoverable, processItems, whileHeld, withLease, ZooKeeperError } from 'rxkeeper';
import type { Claim, Decision, Lease, Mode, QueueItem, SessionState, TreeEvent } from 'rxkeeper';

// Users switch over these unions, so they can gain no member.
export const claims: Record<Claim['status'], 0> = { waiting: 0, held: 0, suspended: 0 };
export const states: Record<SessionState, 0> = { connecting: 0, connected: 0, suspended: 0 };
export const events: Record<TreeEvent['type'], 0> = { added: 0, changed: 0, removed: 0, synced: 0 };
export const outcomes: Record<Decision['outcome'], 0> = { commit: 0, abort: 0 };
export const modes: Record<Mode, 0> = {
  persistent: 0,
  ephemeral: 0,
  'persistent-sequential': 0,
  'ephemeral-sequential': 0,
  container: 0,
};

export async function run(): Promise<unknown> {
  const lease: Lease = {
    path: '/locks/a',
    token: 7n,
    signal: new AbortController().signal,
    releaseRequested$: NEVER,
    isValid: () => true,
    retain: (work) => work,
  };
  const claim: Claim = { status: 'held', lease };
  const claim$ = NEVER.pipe(startWith(claim));

  const settled: string[] = [];
  const item = (value: number): QueueItem<number> => ({
    id: `item-${value}`,
    value,
    signal: new AbortController().signal,
    isValid: () => true,
    ack: async () => void settled.push(`ack ${value}`),
    release: async () => void settled.push(`release ${value}`),
  });
  const halve = async (value: number): Promise<number> => {
    if (value % 2 === 1) throw new Error('odd');
    return value / 2;
  };
  const failed: string[] = [];
  const halves$ = of(item(4), item(5)).pipe(
    processItems(halve, { retryDelayMs: 1, onError: (_, { id }) => failed.push(id) }),
  );

  return {
    held: await firstValueFrom(claim$.pipe(isHeld(), filter(Boolean))),
    whileHeld: await firstValueFrom(claim$.pipe(whileHeld(async ({ path }) => path))),
    withLease: await withLease(claim$, ({ token }) => token),
    halves: await lastValueFrom(halves$.pipe(toArray())),
    failed,
    settled,
    recoverable: isRecoverable(new ZooKeeperError('CONNECTION_LOSS', 'cut', { path: '/a', cause: 1 })),
  };
}
