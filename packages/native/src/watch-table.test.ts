import { NO_AUTH, NO_NODE, OK } from './return-codes';
import { type WatchRequest, WatchTable } from './watch-table';

const request = (command: WatchRequest['command']): WatchRequest => ({ command, path: '/a', watch: true });
/** An answer: a code that is an error, or the zxid of the last change. */
const answer = (it: number): [number, unknown, unknown] =>
  it < 0 ? [it, null, null] : [OK, { mzxid: it }, { pzxid: it }];

test.each([
  ['get', 1, 1, undefined],
  ['get', 1, 2, 'changed'],
  ['get', 1, NO_NODE, 'deleted'],
  ['get', 1, NO_AUTH, 'changed'],
  ['exists', NO_NODE, NO_NODE, undefined],
  ['exists', NO_NODE, 2, 'created'],
  ['exists', 1, NO_NODE, 'deleted'],
  ['children', 1, 1, undefined],
  ['children', 1, 2, 'children'],
  ['children', 1, NO_NODE, 'deleted'],
] as const)('a watch set by %s at %d that now meets %d has missed: %s', (command, then, now, event) => {
  const table = new WatchTable();
  table.record(request(command), ...answer(then));
  expect(table.missed(request(command), ...answer(now))).toBe(event);
});

test('only exists sets a watch on a missing node', () => {
  const table = new WatchTable();
  table.record(request('get'), ...answer(NO_NODE));
  table.record(request('children'), ...answer(NO_NODE));
  expect(table.requests()).toEqual([]);
});

test('an event uses up its watches once, and a deletion both kinds', () => {
  const table = new WatchTable();
  table.record(request('get'), ...answer(1));
  table.record(request('children'), ...answer(1));
  expect([table.fire('changed', '/a'), table.fire('changed', '/a')]).toEqual([true, false]);
  expect(table.requests()).toEqual([request('children')]);
  table.record(request('get'), ...answer(2));
  expect(table.fire('deleted', '/a')).toBe(true);
  expect(table.requests()).toEqual([]);
});

test('the watch on a large node is set again without fetching its data', () => {
  const table = new WatchTable();
  table.record(request('get'), OK, { mzxid: 1, dataLength: 100_000 }, null);
  expect(table.requests()).toEqual([request('exists')]);
});
