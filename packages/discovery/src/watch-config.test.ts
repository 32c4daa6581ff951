import { bytes, json, text, type ZooKeeperError } from '@rxkeeper/core';
import { createEnsemble } from '@rxkeeper/testing';
import { TestScheduler } from 'rxjs/testing';
import { z } from 'zod';
import { watchConfig, type WatchConfigOptions } from './watch-config';

const codec = json(z.object({ rate: z.number() }));
const rates = { 0: { rate: 0 }, 1: { rate: 1 }, 2: { rate: 2 } };
const [one, two] = ['{"rate":1}', '{"rate":2}'];

let scheduler: TestScheduler;
beforeEach(() => void (scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected))));

/** Gives the node one of `states` a frame, `null` for missing, and watches from the first on. Returns what was reported. */
function expectConfig(
  states: (string | Buffer | null)[],
  options: WatchConfigOptions<unknown>,
  diagram: string,
  values: Record<string, unknown> = rates,
): ZooKeeperError[] {
  const reported: ZooKeeperError[] = [];
  scheduler.run(({ expectObservable }) => {
    const session = createEnsemble().connect();
    states.forEach((state, frame) => {
      const exists = (states[frame - 1] ?? null) !== null;
      if (state === null && !exists) return;
      const step$ = state === null ? session.rx.delete('/c') : session.rx[exists ? 'set' : 'create']('/c', state);
      scheduler.schedule(() => (step$ as ReturnType<typeof session.rx.delete>).subscribe(), frame);
    });
    expectObservable(watchConfig(session, '/c', { onInvalid: (error) => reported.push(error), ...options })).toBe(
      diagram,
      values,
    );
  });
  return reported;
}

test('each change is emitted, and a write of the same bytes is not', () => {
  expect(expectConfig([one, one, two], { codec }, '1-2')).toEqual([]);
});

test('a missing or empty node gives the fallback', () => {
  expect(expectConfig([null, '', one, '', null, one], { codec, fallback: rates[0] }, '0-10-1')).toEqual([]);
});

test('without a fallback, a missing or empty node gives nothing', () => {
  expect(expectConfig([null, '', one, null, two], { codec }, '--1-2')).toEqual([]);
});

test.each([0, false, null, ''])('%j is a fallback like any other', (fallback) => {
  expectConfig([null], { fallback }, 'a', { a: fallback });
});

test('an invalid value is reported with its path and cause, and the last good one stays', () => {
  const latin1 = Buffer.from('{"rate":1,"é":1}', 'latin1');
  const reported = expectConfig(
    [one, '{"rate":"x"}', '{"rate":', latin1, one, two],
    { codec, fallback: rates[0] },
    '1----2',
  );
  expect(reported).toEqual(
    [/\/c .*rate: /, /\/c .*not JSON/, /\/c .*not valid UTF-8/].map((cause) =>
      expect.objectContaining({ code: 'INVALID_DATA', path: '/c', message: expect.stringMatching(cause) }),
    ),
  );
});

test('a value that is invalid from the start gives the fallback', () => {
  expect(expectConfig(['{', one], { codec, fallback: rates[0] }, '01')).toHaveLength(1);
});

test.each([
  ['invalid', '{', '20-1'],
  ['missing', null, '0--1'],
])(
  'the last good value replaces the fallback only for a node that is invalid from the start: %s',
  (_, first, diagram) => {
    expectConfig([first, null, '{', one], { codec, fallback: rates[0], lastGood: rates[2] }, diagram);
  },
);

test.each([
  ['a byte-order mark', Buffer.from(`\ufeff${one}`)],
  ['UTF-16LE', Buffer.from(`\ufeff${one}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${one}`, 'utf16le').swap16()],
  ['CRLF', Buffer.from('{\r\n  "rate": 1\r\n}\r\n')],
])('a file saved with %s reads like the clean one', (_, data) => {
  expect(expectConfig([data], { codec }, '1')).toEqual([]);
});

test('text saved as UTF-16 with CRLF reads like the clean one', () => {
  expect(expectConfig([Buffer.from('\ufeffa\r\nb', 'utf16le')], { codec: text }, 'a', { a: 'a\nb' })).toEqual([]);
});

test.each([
  ['json', codec, 'fallback'],
  ['text', text, 'fallback'],
  ['bytes', bytes, Buffer.from([0xff, 0xfe])],
])('a lone byte-order mark is an empty file to all but a binary codec: %s', (_, codec, a) => {
  expect(expectConfig([Buffer.from([0xff, 0xfe])], { codec, fallback: 'fallback' }, 'a', { a })).toEqual([]);
});

test('a node made anew during a disconnection is read on reconnecting, and an expiry ends the stream', () => {
  scheduler.run(({ expectObservable }) => {
    const ensemble = createEnsemble();
    const [session, operator] = [ensemble.connect(), ensemble.connect()];
    operator.rx.create('/c', one).subscribe();
    scheduler.schedule(() => ensemble.disconnect(session), 2);
    scheduler.schedule(() => operator.rx.delete('/c').subscribe(), 3);
    scheduler.schedule(() => operator.rx.create('/c', two).subscribe(), 4);
    scheduler.schedule(() => ensemble.reconnect(session), 5);
    scheduler.schedule(() => ensemble.expire(session), 7);
    expectObservable(watchConfig(session, '/c', { codec, fallback: rates[0] }), '-^').toBe(
      '-1---2-#',
      rates,
      expect.objectContaining({ code: 'SESSION_EXPIRED' }),
    );
  });
});

test('an unknown option is refused', () => {
  scheduler.run(({ expectObservable }) => {
    expectObservable(watchConfig(createEnsemble().connect(), '/c', { default: 1 } as never)).toBe(
      '#',
      undefined,
      expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining('fallback') }),
    );
  });
});
