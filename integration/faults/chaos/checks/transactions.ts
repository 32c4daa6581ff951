import { type EventOf, groupBy, type History, only, type Outcome } from '../history';

/** All that is on record about one transaction. */
export interface Trail {
  readonly id: string;
  readonly sites: readonly string[];
  readonly votes: readonly EventOf<'voted'>[];
  readonly applications: readonly EventOf<'applied'>[];
  /** Those that a coordinator or a site announced or applied. */
  readonly outcomes: ReadonlySet<Outcome>;
}

export function trailsIn(history: History): Trail[] {
  const steps = only(history, 'proposed', 'voted', 'applied', 'decided');
  return [...groupBy(steps, (step) => step.transaction)].map(([id, own]) => ({
    id,
    sites: only(own, 'proposed').flatMap(({ sites }) => sites),
    votes: only(own, 'voted'),
    applications: only(own, 'applied'),
    outcomes: new Set(only(own, 'applied', 'decided').map(({ outcome }) => outcome)),
  }));
}

/** A transaction has one outcome, and commits only if each site was asked once and voted for that. */
export function noSplitDecision(history: History): string[] {
  return trailsIn(history).flatMap(({ id, sites, votes, outcomes }) => {
    if (outcomes.size > 1) return `Split decision: ${id} was both committed and aborted.`;
    return sites.flatMap((site) => {
      const [vote, second] = votes.filter((it) => it.site === site);
      if (second) return `Prepared twice: ${id} at ${site}.`;
      return outcomes.has('commit') && vote?.outcome !== 'commit' ? `Commit without a vote: ${id} at ${site}.` : [];
    });
  });
}

/** Every site that prepared a transaction has applied its outcome. */
export function noSiteInDoubt(history: History): string[] {
  return trailsIn(history).flatMap(({ id, votes, applications }) =>
    votes
      .filter(({ site }) => !applications.some((it) => it.site === site))
      .map(({ site }) => `Left in doubt: ${site} prepared ${id} and applied no outcome.`),
  );
}
