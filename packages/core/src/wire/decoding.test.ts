import fc from 'fast-check';
import type { DriverOperation } from '../driver';
import { Malformed, Reader, Writer } from './bytes';
import { commandCall } from './commands';
import { FrameSplitter } from './framing';
import { multiCall, multiReadCall } from './multi';
import { Op, readEvent, readHandshake, readStat } from './records';

const RUNS = { seed: 12, numRuns: 200 };
const [path, data, version] = ['/a', Buffer.from('data'), -1];
const bodyOf = (write: (writer: Writer) => void): Buffer => new Writer().frame(write).take().subarray(4);
const part = (writer: Writer, type: number): Writer => writer.int(type).boolean(false).int(0);
const stat = (writer: Writer): Writer =>
  writer
    .long(1n)
    .long(2n ** 62n + 1n)
    .long(2n ** 41n + 2n ** 31n)
    .long(4n)
    .int(-5)
    .int(6)
    .int(7)
    .long(-2n)
    .int(9)
    .int(10)
    .long(11n);
const operations: DriverOperation[] = [
  { command: 'create', path, data, mode: 'container' },
  { command: 'set', path, data, version },
  { command: 'check', path, version },
];

/** Each decoder, and a body that it reads to the last byte. */
const samples: [string, (reader: Reader) => unknown, (writer: Writer) => void][] = [
  ['a handshake', readHandshake, (w) => w.int(0).int(4000).long(1n).buffer(Buffer.alloc(16))],
  ['an event', readEvent, (w) => w.int(1).int(3).string(path)],
  ['create', commandCall({ command: 'create', path, data, mode: 'ephemeral' }).read, (w) => stat(w.string(path))],
  ['get', commandCall({ command: 'get', path, watch: false }).read, (w) => stat(w.buffer(data))],
  ['children', commandCall({ command: 'children', path, watch: false }).read, (w) => stat(w.int(1).string('b'))],
  ['getAcl', commandCall({ command: 'getAcl', path }).read, (w) => stat(w.int(1).int(31).string('ip').string('::1'))],
  [
    'multi',
    multiCall(operations).read,
    (w) => part(stat(part(stat(part(w, Op.create2).string(path)), Op.setData)), Op.check),
  ],
  ['a failed multi', multiCall(operations).read, (w) => part(part(w, Op.error).int(0), Op.error).int(-103)],
  [
    'multiRead',
    multiReadCall([path, path]).read,
    (w) => stat(part(part(w, Op.error).int(-101), Op.getData).buffer(data)),
  ],
];

describe.each(samples)('the decoder of %s', (_, read, write) => {
  const body = bodyOf(write);

  test('refuses every body that is cut short, though more bytes lie behind it', () => {
    expect(read(new Reader(body))).toBeDefined();
    for (let end = 0; end < body.length; end++) {
      expect(() => read(new Reader(body, undefined, 0, end))).toThrow(Malformed);
    }
  });

  test('reads a damaged body or calls it malformed, and allocates no more than it was given', () => {
    const hostile = fc.oneof(fc.constantFrom(-(2 ** 31), -2, -1, 0, 2 ** 31 - 1), fc.nat(100), fc.integer());
    const allocate = jest.spyOn(Buffer, 'allocUnsafe');
    let refused = 0;
    const property = fc.property(fc.array(fc.tuple(fc.nat(body.length - 4), hostile), { maxLength: 4 }), (damage) => {
      const damaged = Buffer.from(body);
      for (const [offset, value] of damage) damaged.writeInt32BE(value, offset);
      try {
        read(new Reader(damaged));
      } catch (error) {
        if (!(error instanceof Malformed)) throw error;
        refused++;
      }
    });
    fc.assert(property, RUNS);
    const largest = Math.max(...allocate.mock.calls.map(([size]) => size));
    allocate.mockRestore();
    expect(largest).toBeLessThanOrEqual(body.length);
    expect(refused).toBeGreaterThan(0);
  });
});

test('a stat keeps large zxids exact, and shows the session of a server numbered above 127 without a sign', () => {
  expect(readStat(new Reader(bodyOf(stat)))).toMatchObject({
    mzxid: 2n ** 62n + 1n,
    ctime: new Date(2 ** 41 + 2 ** 31),
    version: -5,
    ephemeralOwner: 'fffffffffffffffe',
    pzxid: 11n,
  });
});

test('a node whose data is null has an empty buffer', () => {
  const { read } = commandCall({ command: 'get', path, watch: false });
  expect(read(new Reader(bodyOf((w) => stat(w.int(-1)))))).toMatchObject({ result: { data: Buffer.alloc(0) } });
});

test('frames come out as they went in, however they are gathered and cut up', () => {
  const text = fc.tuple(fc.string({ unit: 'binary' }), fc.constantFrom(0, 1, 3000)).map(([it, n]) => it.repeat(n));
  const frames = fc.array(fc.record({ text, isTaken: fc.boolean() }));
  const property = fc.property(frames, fc.array(fc.integer({ min: 1, max: 9 })), (sent, cuts) => {
    const writer = new Writer();
    const taken = sent.flatMap((it) => (writer.frame((w) => w.string(it.text)), it.isTaken ? [writer.take()] : []));
    let stream = Buffer.concat([...taken, writer.take()]);
    const received: string[] = [];
    const splitter = new FrameSplitter(2 ** 20, (frame) => received.push(frame.string()));
    for (const cut of [...cuts, Infinity]) {
      splitter.push(stream.subarray(0, cut));
      stream = stream.subarray(cut);
    }
    expect(received).toEqual(sent.map((it) => it.text));
    expect(splitter.isInsideFrame).toBe(false);
  });
  fc.assert(property, RUNS);
});

test('a frame that could not be written leaves no trace', () => {
  const writer = new Writer();
  expect(() => writer.frame((w) => w.int(1).long(BigInt(0.5)))).toThrow();
  expect([...writer.frame((w) => w.boolean(true)).take()]).toEqual([0, 0, 0, 1, 1]);
});

test('the chunks of a long frame are joined once', () => {
  const stream = new Writer().frame((w) => w.buffer(Buffer.alloc(100_000))).take();
  const lengths: number[] = [];
  const splitter = new FrameSplitter(2 ** 20, (frame) => lengths.push(frame.buffer().length));
  const join = jest.spyOn(Buffer, 'concat');
  for (let offset = 0; offset < stream.length; offset += 100) splitter.push(stream.subarray(offset, offset + 100));
  const joins = join.mock.calls.length;
  join.mockRestore();
  expect({ lengths, joins }).toEqual({ lengths: [100_000], joins: 1 });
});
