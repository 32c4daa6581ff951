import { json, type Session, ZooKeeperError } from '@rxkeeper/core';
import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { filter, firstValueFrom, map } from 'rxjs';
import { z } from 'zod';
import { updateConfig } from './update-config';

const path = '/app/count';
let ensemble: MemoryEnsemble, session: Session, other: Session;
beforeEach(() => {
  ensemble = createEnsemble();
  [session, other] = [ensemble.connect(), ensemble.connect()];
});
afterEach(async () => {
  jest.restoreAllMocks();
  await Promise.all([session.close(), other.close()]);
});

const increment = (by: Session): Promise<number> => updateConfig<number>(by, path, (count = 0) => count + 1);
const store = (data: string): Promise<string> => other.create(path, data, { parents: true });
const stored = (): string | undefined => ensemble.node(path)?.data.toString();

test.each(['missing', 'empty'])('the change of a node that is %s starts from undefined', async (state) => {
  if (state === 'empty') await store('');
  const change = jest.fn(() => ({ on: true }));
  await expect(updateConfig(session, path, change)).resolves.toEqual({ on: true });
  expect(change.mock.calls).toEqual([[undefined]]);
  expect(stored()).toBe('{"on":true}');
});

test('updates that race, also to make the node, all count once', async () => {
  const results = await Promise.all([session, other, session, other].map(increment));
  expect(results.toSorted()).toEqual([1, 2, 3, 4]);
  expect(stored()).toBe('4');
});

test('200 updates at once apply once each, in their order, and share their requests', async () => {
  await store('0');
  const results = await Promise.all(Array.from({ length: 200 }, () => increment(session)));
  expect(results).toEqual(Array.from({ length: 200 }, (_, index) => index + 1));
  expect([stored(), ensemble.requests(session).length]).toEqual(['200', 3]);
});

test('among updates that overlap, one that throws or is too large fails alone', async () => {
  const append = (entry: string) => updateConfig<string>(session, path, (log = '') => log + entry);
  const calls = [append('a'), updateConfig(session, path, fail), append('x'.repeat(2 ** 20)), append('b')];
  const outcomes = await Promise.all(calls.map((call) => call.catch((error: ZooKeeperError) => error.code)));
  expect([outcomes, stored()]).toEqual([['a', own.code, 'TOO_LARGE', 'ab'], '"ab"']);
});

test("the session's end rejects the updates under way and those that wait", async () => {
  let late: Promise<unknown> | undefined;
  const early = updateConfig(session, path, () => {
    late = increment(session).catch((error: unknown) => error);
    ensemble.expire(session);
    return 1;
  });
  await expect(early).rejects.toMatchObject({ code: 'SESSION_EXPIRED' });
  await expect(late).resolves.toMatchObject({ code: 'SESSION_EXPIRED' });
});

describe('an integer that a number cannot hold', () => {
  const before = '{"id":9007199254740993,"n":1}';
  const rounding = json(z.object({ id: z.number(), n: z.number() }));
  beforeEach(() => store(before));

  test('keeps its digits', async () => {
    await updateConfig<object>(session, path, (config) => ({ ...config, n: 2 }));
    expect(stored()).toBe('{"id":9007199254740993,"n":2}');
  });

  test.each([
    ['json', rounding],
    ['a codec around json', { encode: rounding.encode, decode: (data: Buffer) => ({ ...rounding.decode(data) }) }],
  ])('is not written back once %s has rounded it, but can be replaced', async (_, codec) => {
    jest.spyOn(process, 'emitWarning').mockImplementation();
    const refused = updateConfig(session, path, (config) => ({ ...config!, n: 2 }), { codec });
    await expect(refused).rejects.toMatchObject({
      code: 'INVALID_DATA',
      path,
      message: expect.stringContaining('bigint'),
    });
    expect(stored()).toBe(before);
    await expect(updateConfig(session, path, () => ({ id: 7, n: 2 }), { codec })).resolves.toEqual({ id: 7, n: 2 });
  });
});

test('a value from a server that is behind is not written back', async () => {
  await store('1');
  await session.sync(path);
  ensemble.lag(session);
  await other.set(path, '10');
  await expect(increment(session)).resolves.toBe(11);
});

test('a node that is deleted before the write is made again, from undefined', async () => {
  await store('5');
  const change = (count = 0): number => {
    if (count === 5) void session.delete(path);
    return count + 1;
  };
  await expect(updateConfig(session, path, change)).resolves.toBe(1);
});

test('overwriting a node that was made anew at the same version is not kept silent', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation();
  await store('5');
  const change = (count = 0): number => {
    void session.delete(path);
    void session.create(path, '100');
    return count + 1;
  };
  await expect(updateConfig(session, path, change)).resolves.toBe(6);
  expect(warn.mock.calls).toEqual([[expect.objectContaining({ path, message: expect.stringContaining('made anew') })]]);
});

test('a value from a node that was made anew long ago is not written back by way of a server that is behind', async () => {
  await store('5');
  await session.sync(path);
  ensemble.lag(session);
  await other.delete(path);
  await store('100');
  await expect(increment(session)).resolves.toBe(101);
});

test('a write that the server throttles is tried again, and counts once', async () => {
  await store('1');
  ensemble.refuseNext(session, 'THROTTLED', 'set', { path, times: 2 });
  await expect(increment(session)).resolves.toBe(2);
  expect(stored()).toBe('2');
});

describe('with a version that wraps', () => {
  test.each([2 ** 31 - 1, -2, -1])('from %d, updates that race all count once', async (version) => {
    await store('0');
    ensemble.setVersion(path, version);
    const results = await Promise.all([session, other, session, other].map(increment));
    expect([results.toSorted(), stored()]).toEqual([[1, 2, 3, 4], '4']);
  });

  test('a server that goes from -2 straight to 0, as those after 3.9 do, has overwritten nothing', async () => {
    await store('0');
    ensemble.setVersion(path, -2);
    const { set } = session.rx;
    jest
      .spyOn(session.rx, 'set')
      .mockImplementation((...given) => set(...given).pipe(map((stat) => ({ ...stat, version: 0 }))));
    await expect(increment(session)).resolves.toBe(1);
  });

  test("a lost write is built anew on another's across the wrap", async () => {
    await store('0');
    ensemble.setVersion(path, 2 ** 31 - 1);
    ensemble.loseNextRequest(session, 'set', { path, cut: true });
    const update = increment(session);
    await firstValueFrom(session.state$.pipe(filter((state) => state === 'suspended')));
    await other.set(path, '9');
    ensemble.reconnect(session);
    await expect(update).resolves.toBe(10);
  });

  test('at -1 and without multi, an update that overwrites another says so', async () => {
    const basic = createEnsemble({ basicDriver: true });
    const sessions = [basic.connect(), basic.connect()];
    await sessions[0]!.create(path, '0', { parents: true });
    basic.setVersion(path, -1);
    const outcomes = await Promise.all(sessions.map((by) => increment(by).catch((error: unknown) => error)));
    expect(outcomes).toMatchObject([1, { code: 'BAD_VERSION', message: expect.stringContaining('overwritten') }]);
    await Promise.all(sessions.map((by) => by.close()));
  });
});

describe('after a lost connection', () => {
  const nothing = async (): Promise<void> => {};
  const remake = (): Promise<unknown> => other.delete(path).then(() => store('5'));
  const twice = (): Promise<unknown> => increment(other).then(() => increment(other));

  test.each([
    ['an untouched node is updated', '5', 'loseNextRequest', nothing, 6, '6'],
    ["another's different value is built on", '5', 'loseNextRequest', () => other.set(path, '9'), 10, '10'],
    ['a write that took effect is not repeated', '5', 'loseNextReply', nothing, 'CONNECTION_LOSS', '6'],
    [
      "another's equal value is not taken for ours",
      '5',
      'loseNextRequest',
      () => increment(other),
      'CONNECTION_LOSS',
      '6',
    ],
    ['a write that others built on is not repeated', '5', 'loseNextReply', twice, 'CONNECTION_LOSS', '8'],
    ['a node made anew is not taken for untouched', '5', 'loseNextReply', remake, 'CONNECTION_LOSS', '5'],
    ['a deleted node is not made again', '5', 'loseNextReply', () => other.delete(path), 'CONNECTION_LOSS', undefined],
    ['a node that was never made is made', undefined, 'loseNextRequest', nothing, 1, '1'],
    ['a node that another made is built on', undefined, 'loseNextRequest', () => store('9'), 10, '10'],
    ['a create that took effect is not repeated', undefined, 'loseNextReply', nothing, 'CONNECTION_LOSS', '1'],
    [
      'a create that was undone is not repeated',
      undefined,
      'loseNextReply',
      () => other.delete(path),
      'CONNECTION_LOSS',
      undefined,
    ],
    ['a create that was replaced is not repeated', undefined, 'loseNextReply', remake, 'CONNECTION_LOSS', '5'],
  ] as const)('%s', async (_, before, lose, meanwhile, outcome, after) => {
    if (before) await store(before);
    await session.sync('/');
    let calls = 0;
    const update = updateConfig<number>(session, path, (count = 0) => {
      if (calls++ === 0) ensemble[lose](session, before ? 'set' : 'create', { path, cut: true });
      return count + 1;
    }).catch((error: ZooKeeperError) => error.code);
    await firstValueFrom(session.state$.pipe(filter((state) => state === 'suspended')));
    await meanwhile();
    ensemble.reconnect(session);
    expect([await update, stored()]).toEqual([outcome, after]);
  });
});

const own = new ZooKeeperError('BAD_VERSION', "the change's own error");
const fail = (): never => {
  throw own;
};

test.each([
  ['an invalid old value', '{', () => 1, { code: 'INVALID_DATA', path }],
  ['an invalid new value', '5', () => 'six', { code: 'INVALID_DATA', path }],
  ['a change that returns nothing', '5', () => undefined, { code: 'INVALID_DATA' }],
  ['a change that returns a promise', '5', async () => 6, { code: 'INVALID_ARGUMENT' }],
  ['a change that throws', '5', fail, { message: own.message }],
  ['a value in place of the change', '5', 6, { code: 'INVALID_ARGUMENT' }],
])('%s rejects, and nothing is written', async (_, before, change, error) => {
  await store(before);
  await expect(updateConfig(session, path, change as never, { codec: json(z.number()) })).rejects.toMatchObject(error);
  expect(ensemble.node(path)?.stat.version).toBe(0);
});

test('what is no session or no path is refused', async () => {
  await expect(increment(undefined as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  await expect(increment({} as Session)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  await expect(updateConfig(session, 'count', () => 1)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});
