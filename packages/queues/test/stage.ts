import type { Session } from '@rxkeeper/core';
import { createEnsemble, type EnsembleOptions, type MemoryEnsemble } from '@rxkeeper/testing';
import { map, type Observable, timer } from 'rxjs';
import { type RunHelpers, TestScheduler } from 'rxjs/testing';
import { enqueue, processItems, type QueueItem } from '../src';

/** An ensemble with a queue at `/q`, and two sessions. */
export interface Stage {
  ensemble: MemoryEnsemble;
  a: Session;
  b: Session;
  /** Enqueues each letter, from a session of its own. */
  put(letters: Iterable<string>, priority?: number): void;
  children(path: string): string[];
  /** The names of the items that are claimed. */
  claims(): string[];
  /** The values of the items in `folder`, by arrival. */
  stored(folder?: string): unknown[];
  listings(session: Session): number;
}

export function stage(options?: EnsembleOptions): Stage {
  const ensemble = createEnsemble(options);
  const [a, b, producer] = [ensemble.connect(), ensemble.connect(), ensemble.connect()];
  const children = (path: string): string[] => ensemble.node(path)?.children ?? [];
  return {
    ensemble,
    a,
    b,
    put: (letters, priority) => [...letters].forEach((it) => void enqueue(producer, '/q', it, { priority })),
    children,
    claims: () => children('/q/claims').filter((name) => name.includes('queue-')),
    stored: (folder = '/q') =>
      children(folder)
        .filter((name) => name.includes('queue-'))
        .sort((x, y) => Number(x.slice(-10)) - Number(y.slice(-10)))
        .map((name) => JSON.parse(String(ensemble.node(`${folder}/${name}`)?.data)) as unknown),
    listings: (session) =>
      ensemble.requests(session).filter((it) => it.command === 'children' && it.path === '/q').length,
  };
}

export interface Scene extends Stage, RunHelpers {
  at(frame: number, action: () => unknown): void;
}

/** Plays on a new stage in virtual time. */
export function scene(play: (scene: Scene) => void, options?: EnsembleOptions): void {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  scheduler.run((helpers) =>
    play({ ...helpers, ...stage(options), at: (frame, action) => void scheduler.schedule(() => void action(), frame) }),
  );
}

export const values = map((item: QueueItem<unknown>) => item.value);
export const after = (frames: number) => processItems((value: unknown) => timer(frames).pipe(map(() => value)));
export const failure = (code: string) => expect.objectContaining({ code });
export const expired = failure('SESSION_EXPIRED');
export const numbers = (count: number): string[] => Array.from({ length: count }, (_, index) => String(index));

export function collect<T>(source: Observable<T>): T[] {
  const seen: T[] = [];
  source.subscribe({ next: (value) => seen.push(value), error: () => undefined });
  return seen;
}
