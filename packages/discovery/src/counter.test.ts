import type { Session, ZooKeeperError } from '@rxkeeper/core';
import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { failure, marbles } from '../../core/test/marbles';
import { addToCounter } from './add-to-counter';
import { watchCounter } from './watch-counter';

const path = '/app/count';

describe('watchCounter', () => {
  test('follows the additions from 0, is silent while suspended, and ends with its session', () => {
    marbles(({ expectObservable, ensemble, session, other, at }) => {
      at(2, () => addToCounter(other, path, 5));
      at(3, () => addToCounter(other, path, 0));
      at(4, () => Promise.all([addToCounter(other, path, -1), addToCounter(other, path, -2n)]));
      at(5, () => ensemble.disconnect(session));
      at(6, () => addToCounter(other, path, 1));
      at(7, () => ensemble.reconnect(session));
      at(8, () => other.rx.delete(path));
      at(9, () => addToCounter(other, path, 0));
      at(10, () => ensemble.expire(session));
      const values = { 0: 0n, 5: 5n, 2: 2n, 3: 3n };
      expectObservable(watchCounter(session, path)).toBe('0-5-2--30-#', values, failure('SESSION_EXPIRED'));
    });
  });

  test('reports what is in another format, and does not take it for 0', () => {
    const onInvalid = jest.fn();
    marbles(({ expectObservable, session, other, at }) => {
      at(0, () => addToCounter(other, path, 0x310032, { format: 'int32' }));
      at(3, () => other.rx.set(path, '7\n'));
      expectObservable(watchCounter(session, path, { onInvalid }), '-^').toBe('---7', { 7: 7n });
    });
    expect(onInvalid.mock.calls).toEqual([[expect.objectContaining({ code: 'INVALID_DATA', path })]]);
  });
});

describe('addToCounter', () => {
  let ensemble: MemoryEnsemble, session: Session;
  beforeEach(() => void (session = (ensemble = createEnsemble()).connect()));
  afterEach(() => session.close());
  const codeOf = (error: ZooKeeperError): string => error.code;

  test.each([
    ['text', -(2n ** 64n), Buffer.from('-18446744073709551616').toString('hex')],
    ['int64', -(2n ** 53n) - 1n, 'ffdfffffffffffff'],
    ['int32', -2n, 'fffffffe'],
  ] as const)('in the format %s, stores %s and goes on from there', async (format, value, hex) => {
    await addToCounter(session, path, value, { format });
    expect(ensemble.node(path)?.data.toString('hex')).toBe(hex);
    await expect(addToCounter(session, path, 1, { format })).resolves.toBe(value + 1n);
  });

  test('calls that overlap share a write, and each gets a value of its own', async () => {
    await addToCounter(session, path, 10);
    await expect(Promise.all([1, 2, 3].map((delta) => addToCounter(session, path, delta)))).resolves.toEqual([
      11n,
      13n,
      16n,
    ]);
    expect(ensemble.node(path)?.stat.version).toBe(1);
  });

  test.each([
    ['int32', 2n ** 31n - 1n, 1n],
    ['int32', -(2n ** 31n), -1n],
    ['int64', 2n ** 63n - 1n, 1n],
    ['int64', -(2n ** 63n), -1n],
  ] as const)('in the format %s, the call that would pass %s fails alone', async (format, limit, step) => {
    const calls = [limit, step, -step].map((delta) => addToCounter(session, path, delta, { format }).catch(codeOf));
    await expect(Promise.all(calls)).resolves.toEqual([limit, 'INVALID_DATA', limit - step]);
  });

  test.each([
    ['loseNextRequest', [2n, 3n]],
    ['loseNextReply', ['CONNECTION_LOSS', 'CONNECTION_LOSS']],
  ] as const)('after %s, calls that share a write count once', async (lose, outcomes) => {
    await addToCounter(session, path, 1);
    ensemble[lose](session, 'set', { path });
    await expect(Promise.all([1, 1].map((delta) => addToCounter(session, path, delta).catch(codeOf)))).resolves.toEqual(
      outcomes,
    );
    expect(String(ensemble.node(path)?.data)).toBe('3');
  });

  test.each([
    ['1.5', 'text'],
    ['0x10', 'text'],
    ['12345', 'int32'],
    ['1234', 'int64'],
  ] as const)('%j is no counter in the format %s, and stays as it is', async (data, format) => {
    await session.create(path, data, { parents: true });
    await expect(addToCounter(session, path, 1, { format })).rejects.toMatchObject({ code: 'INVALID_DATA', path });
    expect(String(ensemble.node(path)?.data)).toBe(data);
  });

  test.each([[0.5], [NaN], [2 ** 53], ['1'], [1, { format: 'long' }]])('%p with %p is refused', async (...given) => {
    await expect(addToCounter(session, path, ...(given as [number]))).rejects.toEqual(failure('INVALID_ARGUMENT'));
    expect(ensemble.requests(session)).toEqual([]);
  });
});
