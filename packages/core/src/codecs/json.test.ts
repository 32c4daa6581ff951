import type * as ArkType from 'arktype' with { 'resolution-mode': 'import' };
import fc from 'fast-check';
import { inspect } from 'node:util';
import * as v from 'valibot';
import { z } from 'zod';
import { z as z3 } from 'zod3';
import { requireEsm } from '../../test/require-esm';
import { type Codec, decodeNode } from './codec';
import { json } from './json';

const { type } = requireEsm<typeof ArkType>('arktype');

const read = <T>(codec: Codec<T>, source: string): T => codec.decode(Buffer.from(source));
const refusalOf = (codec: Codec<unknown>, source: string) => decodeNode(codec, '/n', Buffer.from(source)).error!;

let warn: jest.SpyInstance;
beforeEach(() => void (warn = jest.spyOn(process, 'emitWarning').mockImplementation()));
afterEach(() => warn.mockRestore());

describe.each<[string, () => Codec<{ id: bigint; db: { port: number; mode: 'ro' | 'rw'; pin?: string } }>]>([
  [
    'zod 4',
    () =>
      json(
        z.object({
          id: z.bigint(),
          db: z.object({
            port: z.number().min(5000),
            mode: z.enum(['ro', 'rw']),
            pin: z.string().max(4).regex(/^\d+$/).optional(),
          }),
        }),
      ),
  ],
  [
    'zod 3',
    () =>
      json(
        z3.object({
          id: z3.bigint(),
          db: z3.object({
            port: z3.number().min(5000),
            mode: z3.enum(['ro', 'rw']),
            pin: z3.string().max(4).regex(/^\d+$/).optional(),
          }),
        }),
      ),
  ],
  [
    'valibot',
    () =>
      json(
        v.object({
          id: v.bigint(),
          db: v.object({
            port: v.pipe(v.number(), v.minValue(5000)),
            mode: v.picklist(['ro', 'rw']),
            pin: v.optional(v.pipe(v.string(), v.maxLength(4), v.regex(/^\d+$/))),
          }),
        }),
      ),
  ],
  [
    'ArkType',
    () =>
      json(type({ id: 'bigint', db: { port: 'number >= 5000', mode: "'ro' | 'rw'", 'pin?': 'string.digits <= 4' } })),
  ],
])('a schema of %s', (_, make) => {
  const withDb = (db: string): string => `{"id":9007199254740993,"db":${db}}`;

  it('checks both directions, and names the field', () => {
    const source = withDb('{"port":5432,"mode":"ro"}');
    const value = read(make(), source);
    expect(value).toEqual({ id: 9007199254740993n, db: { port: 5432, mode: 'ro' } });
    expect(String(make().encode(value))).toBe(source);
    expect(() => make().encode({ ...value, db: { port: 1, mode: 'ro' } })).toThrow(/^db\.port: [^;]*5000[^;]*$/);
    expect(warn).not.toHaveBeenCalled();
  });

  it.each([
    '"hunter2"',
    '{"port":"hunter2\\nmore","mode":"ro"}',
    '{"port":4242,"mode":"ro"}',
    '{"port":5432,"mode":"hunter2"}',
    '{"port":5432,"mode":["hunter2"]}',
    '{"port":5432,"mode":"ro","pin":"hunter2"}',
  ])('refuses %s in one line, and repeats it nowhere', (db) => {
    const error = refusalOf(make(), withDb(db));
    expect(error.message).toMatch(/^The data of \/n is invalid: db.*$/);
    expect(inspect(error, { depth: null, showHidden: true })).not.toMatch(/hunter2|\b4242\b/);
  });

  it('gets the nearest number only where it insists on one, with one warning that names the cure', () => {
    const codec = make();
    const data = Buffer.from(withDb('{"port":9007199254740995,"mode":"ro"}'));
    const rounded = expect.objectContaining({ path: '/n', message: expect.stringMatching(/db\.port .*bigint: true/) });
    const value = { id: 9007199254740993n, db: { port: 9007199254740996, mode: 'ro' } };
    expect([decodeNode(codec, '/n', data), decodeNode(codec, '/n', data)]).toEqual(Array(2).fill({ value, rounded }));
    expect(warn.mock.calls).toEqual([[rounded]]);
  });
});

it('a schema types the value, also one that is generic, transforms or comes from a list', () => {
  const generic = <T>(schema: z.ZodType<T>): Codec<T> => json(schema);
  const length: number = read(generic(z.string().transform((text) => text.length)), '"abc"');
  const listed: Codec<string>[] = [z.string()].map(json);
  // @ts-expect-error -- the value is a string
  const mistaken: number = read(json(v.string()), '"a"');
  expect([length, read(listed[0]!, '"b"'), mistaken]).toEqual([3, 'b', 'a']);
});

it("zod's own error is the cause, and what a check throws is the reason", () => {
  expect(refusalOf(json(z.string()), '1').cause).toHaveProperty('cause', expect.any(z.ZodError));
  expect(refusalOf(json(z.string().transform((text) => new URL(text))), '"a"').message).toContain('Invalid URL');
});

it.each([
  ['zod 4', z.string().refine(async () => true)],
  ['zod 3', z3.string().refine(async () => true)],
  ['valibot', v.pipeAsync(v.string())],
  ['any library', { '~standard': { version: 1 as const, validate: () => Promise.reject(new Error('late')) } }],
])('an asynchronous schema of %s is refused', (_, schema) => {
  expect(() => read(json<unknown>(schema), '"a"')).toThrow('only synchronous');
});

it('what is no schema or no option is refused', () => {
  expect(() => json({ bigint: true } as never)).toThrow('must be a Standard Schema');
  expect(() => json(undefined, { bigInt: true } as never)).toThrow('It takes bigint');
});

describe('integers', () => {
  it.each([
    ['9007199254740991', 9007199254740991, 9007199254740991],
    ['9007199254740992', 2 ** 53, 2n ** 53n],
    ['-9007199254740993', -9007199254740993n, -9007199254740993n],
    ['1152921504606846976', 2n ** 60n, 2n ** 60n],
    ['1152921504606847000', 2 ** 60, 1152921504606847000n],
    ['1000000000000000000000', 10n ** 21n, 10n ** 21n],
    ['1e+21', 1e21, 1e21],
    ['0.12345678901234566', 0.12345678901234566, 0.12345678901234566],
    ['"\\"9007199254740993"', '"9007199254740993', '"9007199254740993'],
  ])('%s is read as %p, with the option as %p, and written as it was', (source, plain, large) => {
    expect([read(json(), source), read(json(undefined, { bigint: true }), source)]).toEqual([plain, large]);
    expect([plain, large].map((value) => String(json().encode(value)))).toEqual([source, source]);
  });

  it('are integers also with a fraction of 0', () => {
    expect(read(json(), '[9007199254740993.0,9007199254740992.0]')).toEqual([9007199254740993n, 2 ** 53]);
  });

  it('keep their digits at any depth, under any name and beside any text', () => {
    const large = fc.bigInt({ min: 10n ** 21n, max: 10n ** 30n });
    const key = fc.oneof(fc.string(), fc.constant('__proto__'));
    const anything = fc.anything({ key, values: [large, large.map(String), fc.string(), fc.integer()] });
    fc.assert(
      fc.property(
        anything,
        (value) =>
          void expect(inspect(json().decode(json().encode(value)), { depth: null })).toBe(
            inspect(value, { depth: null }),
          ),
      ),
      { seed: 1 },
    );
  });

  it.each<[string, z.ZodType]>([
    ['coerces', z.object({ id: z.coerce.number() })],
    ['has a value to fall back on', z.object({ id: z.number().catch(0) })],
    ['is a union', z.union([z.string(), z.object({ id: z.number() }), z.object({ id: z.null() })])],
    ['computes with it', z.object({ id: z.any().transform((id: number) => id * 1) })],
  ])('are rounded with a warning for a schema that %s', (_, schema) => {
    expect(read(json(schema), '{"id":9007199254740993}')).toEqual({ id: 2 ** 53 });
    expect(warn).toHaveBeenCalledTimes(1);
  });

  it('are not written for a schema that would round them', () => {
    expect(() => json(z.number()).encode(9007199254740993n as never)).toThrow('bigint: true');
  });

  it('of any size are bigints with the option and a schema that coerces', () => {
    const codec = json(z.array(z.coerce.bigint()), { bigint: true });
    const ids = [1n, 1152921504606847000n, 9007199254740993n];
    expect(codec.decode(codec.encode(ids))).toEqual(ids);
  });
});

test('a value that only JSON makes unfit is refused with the cure', () => {
  const codec = json(z3.object({ at: z3.date(), id: z3.bigint() }));
  expect(() => codec.encode({ at: new Date(0), id: 5n })).toThrow(/^at: .*; id: .*not once it is JSON.*z\.coerce/);
  expect(() => codec.encode({ at: 'soon', id: 5n } as never)).toThrow(/^at: (?!.*coerce)/);
});

describe('what is not JSON', () => {
  it.each([
    ['{"password":\r\n  hunter2}', 'a value at position 16 (line 2, column 3)'],
    ['{"a":"hunter2",}', 'a name in double quotes at position 15 (line 1, column 16); JSON has no trailing commas'],
    ['// hunter2\n1', 'a value at position 0 (line 1, column 1); JSON has no comments'],
    ['{"hunter2" 1}', '":" at position 11 (line 1, column 12)'],
    ['[{},[],"hunter2"}', '"," or "]" at position 16 (line 1, column 17)'],
    ['"c:\\hunter2"', 'a valid escape at position 3 (line 1, column 4)'],
    ['"hunter2', 'a closing quote at position 8 (line 1, column 9), where it ends'],
    ['{"a":1} hunter2', 'nothing more at position 8 (line 1, column 9)'],
  ])('%j is refused with its position, and repeated nowhere', (source, fault) => {
    const error = refusalOf(json(), source);
    expect(error.message).toBe(`The data of /n is invalid: it is not JSON: expected ${fault}`);
    expect(inspect(error, { depth: null })).not.toContain('hunter2');
  });

  it('is found where it starts, after any valid JSON', () => {
    fc.assert(
      fc.property(fc.json({ stringUnit: 'binary' }), (valid) => {
        expect(refusalOf(json(), `[${valid},?]`).message).toContain(`a value at position ${valid.length + 2} `);
      }),
      { seed: 1 },
    );
  });
});
