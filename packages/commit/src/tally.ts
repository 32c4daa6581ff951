import { clip, type Verdict, type Vote } from './format';
import { markerName, presenceName } from './layout';

/** How far a site has come, by which of its two nodes exist. */
export type Standing = 'absent' | 'arriving' | 'present' | 'left';

/** What the tally knows of a site: its vote, or that it went away without one. */
export type Ballot = Vote | 'deserted';

export type Ballots = ReadonlyMap<string, Ballot | undefined>;

export function standingOf(site: string, children: ReadonlySet<string>): Standing {
  const marked = children.has(markerName(site));
  if (children.has(presenceName(site))) return marked ? 'present' : 'arriving';
  return marked ? 'left' : 'absent';
}

/** The verdict, if the ballots so far settle it: commit takes every site, and abort only one. */
export function tally(sites: readonly string[], ballots: Ballots): Verdict | undefined {
  for (const site of sites) {
    const ballot = ballots.get(site);
    if (ballot === 'deserted') return abort(`site ${quote(site)} went away before it voted`);
    if (ballot?.vote === 'abort') {
      return abort(`site ${quote(site)} voted abort${ballot.reason ? `: ${ballot.reason}` : ''}`);
    }
  }
  return sites.every((site) => ballots.get(site)) ? { outcome: 'commit' } : undefined;
}

/** The verdict when there is no more waiting, for the reason `why`. */
export function finalTally(sites: readonly string[], ballots: Ballots, why: string): Verdict {
  const silent = sites.filter((site) => !ballots.get(site));
  return tally(sites, ballots) ?? abort(`${why} with no vote from ${silent.map(quote).join(', ')}`);
}

const abort = (reason: string): Verdict => ({ outcome: 'abort', reason: clip(reason) });
const quote = (site: string): string => JSON.stringify(site);
