import { createEnsemble } from '@rxkeeper/testing';
import { merge, NEVER, share, shareReplay, startWith } from 'rxjs';
import { hold, retryOnLoss, type Session, waitInLine, whileHeld, withLease } from '..';
import { marbles } from '../../test/marbles';

const claim = (session: Session) => waitInLine(session, '/l', { marker: 'lock-' }).pipe(hold());

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

it('two pieces of work under one shared claim run side by side', () => {
  marbles(({ session, expectObservable }) => {
    const claim$ = claim(session).pipe(share());
    const job = (name: string) => claim$.pipe(whileHeld(() => NEVER.pipe(startWith(name))));
    expectObservable(merge(job('a'), job('b'))).toBe('(ab)');
  });
});

it('withLease resolves on a claim that other work goes on sharing', async () => {
  const claim$ = claim(createEnsemble().connect()).pipe(shareReplay({ bufferSize: 1, refCount: true }));
  claim$.pipe(whileHeld(() => new Promise(() => undefined))).subscribe();
  const resolved = jest.fn();
  void withLease(claim$, () => 'done').then(resolved);
  await jest.runAllTimersAsync();
  expect(resolved).toHaveBeenCalledWith('done');
});

it('work does not start again on a new node while its promise from the former one runs', async () => {
  const ensemble = createEnsemble();
  const runs: { path: string; finish: (value?: unknown) => void }[] = [];
  claim(ensemble.connect())
    .pipe(
      retryOnLoss({ delayMs: 1 }),
      whileHeld(({ path }) => new Promise((finish) => runs.push({ path, finish }))),
    )
    .subscribe();
  await jest.runAllTimersAsync();
  void ensemble.connect().delete(runs[0].path);
  await jest.runAllTimersAsync();
  expect([runs.length, ensemble.node('/l')?.children.length]).toEqual([1, 1]);
  runs[0].finish();
  await jest.runAllTimersAsync();
  expect(runs).toHaveLength(2);
});

it('a later subscription to a shared claim waits for the promise of an earlier one', async () => {
  const claim$ = claim(createEnsemble().connect()).pipe(shareReplay({ bufferSize: 1, refCount: false }));
  const finishes: ((value?: unknown) => void)[] = [];
  const work$ = claim$.pipe(whileHeld(() => new Promise((finish) => finishes.push(finish))));
  const earlier = work$.subscribe();
  await jest.runAllTimersAsync();
  earlier.unsubscribe();
  work$.subscribe();
  await jest.runAllTimersAsync();
  expect(finishes).toHaveLength(1);
  finishes[0]();
  await jest.runAllTimersAsync();
  expect(finishes).toHaveLength(2);
});
