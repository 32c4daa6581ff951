import type { SessionState } from '@rxkeeper/core';

/** The recipes under test, and the folder of each. */
export const FOLDERS = { lock: '/lock', election: '/election', queue: '/queue', commit: '/commit' } as const;
export type Recipe = keyof typeof FOLDERS;
export const RECIPES = Object.keys(FOLDERS) as Recipe[];

/** What is for one worker at a time. */
export type Possession =
  { recipe: 'lock' | 'election'; token: string; node: string } | { recipe: 'queue'; item: string };

export type Outcome = 'commit' | 'abort';

/** What a worker, or the run itself, can put on record. */
export type Fact =
  | { type: 'started'; pid: number }
  | { type: 'state'; state: SessionState; sessionId?: string }
  | { type: 'fatal'; code: string }
  | { type: 'emitted'; recipe: Recipe; what: string }
  /** The holder asked `isValid()` no sooner than `at`, and wrote to the resource whatever the answer was. */
  | { type: 'used'; hold: string; of: Possession; valid: boolean }
  /** The hold's signal was aborted. */
  | { type: 'ended'; hold: string }
  | { type: 'enqueued' | 'handled' | 'acked'; item: string }
  | { type: 'proposed'; transaction: string; sites: string[] }
  | { type: 'voted' | 'applied'; transaction: string; site: string; outcome: Outcome }
  | { type: 'decided'; transaction: string; outcome: Outcome }
  | { type: 'trouble'; text: string }
  | { type: 'frozen' | 'thawed' | 'killed' | 'finished' | 'exited' }
  | { type: 'struck' | 'missed'; fault: string };

/** `worker` names one process, and `session` counts that process's sessions. */
export type Event = Fact & { at: number; worker?: string; session?: number };

/** Events in the order of their times. */
export type History = readonly Event[];

export type EventOf<T extends Event['type']> = Event & { type: T };

/** Milliseconds on the monotonic clock that all processes of a machine share. */
export function now(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

export function only<T extends Event['type']>(history: History, ...types: T[]): EventOf<T>[] {
  return history.filter((event): event is EventOf<T> => types.includes(event.type as T));
}

export function groupBy<T>(values: readonly T[], keyOf: (value: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const value of values) {
    const key = keyOf(value);
    if (!groups.get(key)?.push(value)) groups.set(key, [value]);
  }
  return groups;
}
