import { overlaps } from './checks/holders';
import { holdsIn } from './checks/holds';
import { trailsIn } from './checks/transactions';
import { groupBy, type History, only, type Outcome, type Recipe } from './history';

/** How often each thing happened. */
export function summarize(history: History): Record<string, number> {
  const holds = holdsIn(history);
  const trails = trailsIn(history);
  const blows = only(history, 'struck');
  const held = (recipe: Recipe): number => holds.filter(({ of }) => of.recipe === recipe).length;
  const ended = (outcome: Outcome): number => trails.filter(({ outcomes }) => outcomes.has(outcome)).length;
  return {
    events: history.length,
    faults: blows.length,
    ...Object.fromEntries([...groupBy(blows, ({ fault }) => `  ${fault}`)].map(([name, all]) => [name, all.length])),
    'faults that missed and were repeated': only(history, 'missed').length,
    'connections lost': only(history, 'state').filter(({ state }) => state === 'suspended').length,
    'sessions expired': only(history, 'fatal').filter(({ code }) => code === 'SESSION_EXPIRED').length,
    'leases on the lock': held('lock'),
    'leases as leader': held('election'),
    'holds overtaken while frozen': new Set(overlaps(history).map(([earlier]) => earlier.id)).size,
    'late writes refused': holds.flatMap(({ uses }) => uses).filter(({ refused }) => refused).length,
    'items enqueued': only(history, 'enqueued').length,
    deliveries: held('queue'),
    'transactions committed': ended('commit'),
    'transactions aborted': ended('abort'),
  };
}
