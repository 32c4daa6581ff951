import { Dice } from '../../../integration/faults/simulation/harness/dice';
import { balance, type Member, type Plan } from './balance';

const listOf = (length: number) => new Set(Array.from({ length }, (_, at) => `p${at}`));
const sizes = (members: Iterable<Member>) => [...members].map(({ share }) => share.length);
const spread = (members: Iterable<Member>) => Math.max(...sizes([...members])) - Math.min(...sizes([...members]));

/** How many partitions the members of `after` had, and have no longer. */
function takenAway(before: Plan, after: Plan): number {
  return [...after].flatMap(([name, { share }]) => before.get(name)!.share.filter((it) => !share.includes(it))).length;
}

/** A fleet in which up to three members join or leave at a time, before and after each balancing. */
function* changes(dice: Dice, lists: Set<string>[]): Generator<[Plan, Plan]> {
  let plan: Plan = new Map();
  for (let step = 0; step < 20; step++) {
    const before = new Map(plan);
    for (let left = dice.between(1, 3); left > 0; left--) {
      if (before.size > 1 && dice.chance(0.4)) before.delete(dice.pick([...before.keys()]));
      else before.set(`m${step}.${left}`, { list: dice.pick(lists), share: [] });
    }
    yield [before, (plan = balance(before))];
  }
}

describe('balance', () => {
  it('evens out equal lists, and takes away only what exceeds an even share', () => {
    for (let seed = 1; seed <= 50; seed++) {
      const dice = new Dice(seed);
      const list = listOf(dice.between(0, 40));
      for (const [before, after] of changes(dice, [list])) {
        const even = (rank: number) => Math.floor(list.size / before.size) + Number(rank < list.size % before.size);
        const excess = sizes(before.values())
          .sort((a, b) => b - a)
          .reduce((sum, size, rank) => sum + Math.max(0, size - even(rank)), 0);
        expect([seed, takenAway(before, after), spread([...after.values()]) <= 1]).toEqual([seed, excess, true]);
      }
    }
  });

  it('gives each partition of differing lists to one member that lists it, and then changes nothing', () => {
    for (let seed = 1; seed <= 50; seed++) {
      const dice = new Dice(seed);
      const lists = [0.2, 0.6, 0.9].map((chance) => new Set([...listOf(30)].filter(() => dice.chance(chance))));
      for (const [, after] of changes(dice, lists)) {
        const members = [...after.values()];
        const listed = new Set(members.flatMap(({ list }) => [...list]));
        expect({
          seed,
          given: members.flatMap(({ share }) => share).sort(),
          unlisted: members.flatMap(({ list, share }) => share.filter((it) => !list.has(it))),
          uneven: lists.filter((list) => spread(members.filter((it) => it.list === list)) > 1),
          again: takenAway(after, balance(after)),
        }).toEqual({ seed, given: [...listed].sort(), unlisted: [], uneven: [], again: 0 });
      }
    }
  });

  it('finishes a move that a former planner began, and drops what a member does not list', () => {
    const list = listOf(4);
    const found = new Map([
      ['giver', { list, share: ['p0', 'p1', 'p2', 'p3', 'other'] }],
      ['taker', { list, share: ['p1', 'p0', 'p0'] }],
    ]);
    expect([...balance(found).values()].map(({ share }) => share)).toEqual([
      ['p2', 'p3'],
      ['p1', 'p0'],
    ]);
  });
});
