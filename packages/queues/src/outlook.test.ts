import type { NodeData, Stat } from '@rxkeeper/core';
import { byArrival, itemName } from './layout';
import { afterClaim, afterGlance, afterListing, firstOutlook, nextBatch, nextStep, type Outlook } from './outlook';

const name = (sequence: number): string => itemName('id', { priority: 50, sequence });
const stat = (created: number, numChildren: number, mzxid = 1n): Stat =>
  ({ czxid: 1n, mzxid, numChildren, cversion: 2 * created - numChildren }) as Stat;
const node = (it: Stat, data = ''): NodeData => ({ stat: it, data: Buffer.from(data) });
const next = (outlook: Outlook): number[] => nextBatch(outlook, 2).entries.map(({ sequence }) => sequence);

/** Items 1 to 20, of which a rival has the first. */
const listed = afterListing(
  firstOutlook(byArrival, false),
  {
    claims: { names: [name(1), 'line'], stat: stat(2, 2) },
    items: { names: ['claims', ...Array.from({ length: 20 }, (_, at) => name(20 - at))], stat: stat(21, 21) },
  },
  new Set(),
  new Set(),
);

test.each([
  ['wait', {}, 0, true],
  ['claim', {}, 1, true],
  ['glance', { sight: 'old' }, 1, true],
  ['claim', { sight: 'old', rivals: false }, 1, true],
  ['glance', { sight: 'old', rivals: false, overtaking: true }, 1, true],
  ['list', { sight: 'lost' }, 1, false],
  ['join', { place: 'due', sight: 'lost' }, 1, true],
  ['join', { free: [] }, 1, true],
  ['list', { free: [], place: 'first' }, 1, true],
  ['wait', { free: [], place: 'first' }, 1, false],
] as const)('the next step is to %s with %j, room for %i and a change: %s', (step, outlook, room, changed) => {
  expect(nextStep({ ...listed, ...outlook }, room, changed)).toBe(step);
});

test('a glance skips to the bookmark, and asks for a listing if an item before it is free again', () => {
  // Items 1 to 5 were taken. Three are acked, and two are claimed or, in the second case, one.
  const glance = (claims: number): Outlook =>
    afterGlance(listed, node(stat(21, 18)), node(stat(6, 1 + claims, 2n), '50-6'));
  expect([next(listed), next(glance(2)), glance(2).sight, glance(1).sight]).toEqual([[2, 3], [6, 7], 'fresh', 'lost']);
});

test('a bookmark from before the listing is not heeded', () => {
  expect(next(afterGlance(listed, node(stat(21, 21)), node(stat(2, 2), '50-6')))).toEqual([2, 3]);
});

test('a lost claim leads to the line, and only a second loss of that item to a listing', () => {
  const lose = (outlook: Outlook): Outlook => afterClaim(outlook, nextBatch(outlook, 2), 0, 0, false);
  expect([lose(listed), lose(lose(listed))]).toMatchObject([
    { place: 'due', sight: 'old' },
    { place: 'due', sight: 'lost' },
  ]);
});

test('a claim that is lost with a glance behind it is tried twice more before the line', () => {
  const lose = (outlook: Outlook): Outlook => afterClaim(outlook, nextBatch(outlook, 2), 0, 0, true);
  expect([lose(lose(listed)).place, lose(lose(lose(listed))).place]).toEqual(['none', 'due']);
});
