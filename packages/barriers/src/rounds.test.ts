import type { Stat } from '@rxkeeper/core';
import { nextMove, NO_ROUND, readRoundEnd, writeRoundEnd } from './rounds';

const party = (sequence: number) => ({ name: `party-${sequence}`, sequence });

test.each([
  ['too few rest', [4], 4, 3, { type: 'rest' }],
  ['the former round does not count', [2, 3, 4], 4, 3, { type: 'rest' }],
  ['gaps in the numbers do not count', [4, 9], 9, 3, { type: 'open', end: 9 }],
  ['one too many opens a round without itself', [4, 5, 6], 6, 3, { type: 'open', end: 5 }],
  ["the next round waits on the former's lowest", [2, 3, 4, 5], 5, 3, { type: 'outwait', party: party(2) }],
  ['one too many waits on the one ahead', [2, 4, 5, 6, 7], 7, 3, { type: 'outwait', party: party(6) }],
])('in rounds of two, %s', (_, line, own, end, move) => {
  expect(nextMove(line.map(party), party(own), end, 2)).toEqual(move);
});

test.each([
  [writeRoundEnd(NO_ROUND), { version: 0, cversion: 1, numChildren: 1 }, NO_ROUND],
  [writeRoundEnd(2), { version: 1, cversion: 4, numChildren: 2 }, 2],
  [writeRoundEnd(3), { version: 1, cversion: 4, numChildren: 2 }, undefined],
  [writeRoundEnd(0), { version: 0, cversion: 1, numChildren: 1 }, undefined],
  [writeRoundEnd(2e9), { version: 1, cversion: (2 * (2e9 + 1) - 1) | 0, numChildren: 1 }, 2e9],
  ['ready', { version: 1, cversion: 1, numChildren: 1 }, undefined],
])('the data %j with the stat %j reads as %s', (data, stat, end) => {
  expect(readRoundEnd({ data: Buffer.from(data), stat: stat as Stat })).toBe(end);
});
