/** What the planner knows of a member. */
export interface Member {
  /** The partitions that it can work on. Members with equal lists have the same object. */
  readonly list: ReadonlySet<string>;
  /** Those that it is to work on, in the order in which it was given them. */
  readonly share: readonly string[];
}

/** The members, by name. */
export type Plan = ReadonlyMap<string, Member>;

interface Draft extends Member {
  share: string[];
}

/**
 * Gives each listed partition to exactly one member that lists it, so that nobody could hand one to a member with two
 * fewer. Among equal lists that makes the shares differ by at most one, and no other result takes fewer away.
 */
export function balance(plan: Plan): Plan {
  const drafts = new Map<string, Draft>();
  for (const [name, { list, share }] of plan) drafts.set(name, { list, share: [...share] });
  const members = [...drafts.values()];

  // A planner that stopped halfway leaves a partition in two shares. It was on its way to the smaller.
  const given = new Set<string>();
  for (const member of smallestFirst(members))
    member.share = member.share.filter((name) => member.list.has(name) && !given.has(name) && given.add(name));

  for (const [partition, takers] of orphans(members, given))
    takers.reduce((least, next) => (next.share.length < least.share.length ? next : least)).share.push(partition);

  while (handOneOver(members));
  return drafts;
}

/** The partitions that nobody has, with those who list them. The ones with the least choice come first. */
function orphans(members: readonly Draft[], given: ReadonlySet<string>): [string, Draft[]][] {
  const lists = new Set(members.map(({ list }) => list));
  return [...new Set([...lists].flatMap((list) => [...list]))]
    .filter((partition) => !given.has(partition))
    .map((partition): [string, Draft[]] => [partition, members.filter(({ list }) => list.has(partition))])
    .sort(([, a], [, b]) => a.length - b.length);
}

/** From the largest share that can give to the smallest that can take. The newest goes: it may not have started yet. */
function handOneOver(members: readonly Draft[]): boolean {
  const ranked = smallestFirst(members);
  const lists = new Set<Member['list']>();
  const takers = ranked.filter(({ list }) => !lists.has(list) && lists.add(list));
  for (const giver of ranked.reverse()) {
    for (const taker of takers) {
      if (giver.share.length - taker.share.length < 2) break;
      const at = giver.share.findLastIndex((partition) => taker.list.has(partition));
      if (at === -1) continue;
      taker.share.push(...giver.share.splice(at, 1));
      return true;
    }
  }
  return false;
}

function smallestFirst(members: readonly Draft[]): Draft[] {
  return members.toSorted((a, b) => a.share.length - b.share.length);
}
