import fc from 'fast-check';
import { z } from 'zod';
import { bytes, decodeNode, encodeNode } from './codec';
import { json } from './json';
import { text } from './text';

const invalid = (reason: string) =>
  expect.objectContaining({ code: 'INVALID_DATA', message: expect.stringContaining(reason) });
const clean = '{\n  "name": "café 😀"\n}\n';
const utf16 = (source: string) => Buffer.from(source, 'utf16le');

describe.each([
  ['a byte-order mark', Buffer.from(`\ufeff${clean}`)],
  ['CRLF', Buffer.from(clean.replaceAll('\n', '\r\n'))],
  ['UTF-16LE', utf16(`\ufeff${clean}`)],
  ['UTF-16BE', utf16(`\ufeff${clean}`).swap16()],
  ['unmarked UTF-16LE', utf16(clean)],
  ['unmarked UTF-16BE', utf16(clean).swap16()],
])('data saved with %s', (_, data) => {
  it('reads like the clean form', () => {
    expect(text.decode(data)).toBe(clean);
    expect(json().decode(data)).toEqual({ name: 'café 😀' });
  });
});

it.each([
  ['Latin-1', Buffer.from('"café"', 'latin1'), 'not valid UTF-8'],
  ['cut-off UTF-16', utf16('\ufeff"a"').subarray(0, -1), 'not valid UTF-16LE'],
  ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 0x31, 0, 0, 0]), 'NUL'],
  ['binary data', Buffer.from([0, 1, 0, 2]), 'NUL'],
])('%s is refused with the cause', (_, data, cause) => {
  expect(() => text.decode(data)).toThrow(invalid(cause));
  expect(() => json().decode(data)).toThrow(invalid(cause));
});

it('json gives back what it was given', () => {
  fc.assert(
    fc.property(fc.jsonValue({ stringUnit: 'binary' }), (value) => {
      expect(JSON.stringify(json().decode(json().encode(value)))).toBe(JSON.stringify(value));
    }),
    { seed: 1 },
  );
});

it.each([[undefined], [{ rate: NaN }], [[new Map()]], [new Set()], [() => 1]])(
  'json refuses to write %p, which it could not give back',
  (value) => expect(() => json().encode(value)).toThrow(invalid('JSON')),
);

it('a schema checks both directions and names the field', () => {
  const codec = json(z.object({ limits: z.object({ rate: z.number(), burst: z.number().default(1) }) }));
  expect(codec.decode(Buffer.from('{"limits":{"rate":2}}'))).toEqual({ limits: { rate: 2, burst: 1 } });
  expect(() => codec.decode(Buffer.from('{"limits":{"rate":"2"}}'))).toThrow(invalid('limits.rate'));
  expect(() => codec.encode({ limits: {} } as never)).toThrow(invalid('limits.rate'));
});

it('json does not write what its schema could not read back', () => {
  expect(() => json(z.date()).encode(new Date(0))).toThrow(invalid('expected date'));
  expect(json(z.coerce.date()).encode(new Date(0)).toString()).toBe('"1970-01-01T00:00:00.000Z"');
});

it('text and bytes refuse what is not theirs', () => {
  expect(() => text.encode(1 as never)).toThrow(invalid('expected a string'));
  expect(() => text.encode('\ud800')).toThrow(invalid('surrogate'));
  expect(() => bytes.encode('a' as never)).toThrow(invalid('expected a Buffer'));
});

it("whatever a user's codec throws becomes INVALID_DATA with the path", () => {
  const fail = () => {
    throw new RangeError('too big');
  };
  const expected = expect.objectContaining({
    code: 'INVALID_DATA',
    path: '/n',
    message: expect.stringMatching(/\/n.*too big/),
  });
  expect(() => encodeNode({ encode: fail, decode: fail }, '/n', 1 as never)).toThrow(expected);
  expect(decodeNode({ encode: fail, decode: fail }, '/n', Buffer.alloc(0)).error).toEqual(expected);
});
