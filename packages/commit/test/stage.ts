import type { Session } from '@rxkeeper/core';
import { createEnsemble, type EnsembleOptions, type MemoryEnsemble } from '@rxkeeper/testing';
import type { Subscription } from 'rxjs';
import { type RunHelpers, TestScheduler } from 'rxjs/testing';
import { type CoordinateOptions, coordination } from '../src/coordinate';
import { participate } from '../src/participate';
import type { ParticipateOptions } from '../src/site';
import type { Decision } from '../src/transaction';

export const PATH = '/tx';

/** A site or a coordinator, and all that it has been told. */
export interface Actor {
  readonly session: Session;
  readonly subscription: Subscription;
  /** The handlers that were called, in order. */
  readonly calls: string[];
  readonly decisions: Decision[];
  /** What `onError`, `onInvalid` and the error channel heard. */
  readonly errors: unknown[];
}

/** An in-memory ensemble, and ways to put actors on it. */
export interface Cast {
  readonly ensemble: MemoryEnsemble;
  site(name: string, options?: Partial<ParticipateOptions<unknown>>, session?: Session): Actor;
  coordinator(options?: Partial<CoordinateOptions<unknown>>, payload?: unknown, session?: Session): Actor;
  /** The transactions and coordinators' nodes that exist. */
  leftovers(): string[];
}

export interface Stage extends Cast, RunHelpers {
  at(frame: number, action: () => unknown): void;
  now(): number;
}

export function cast(options?: EnsembleOptions): Cast {
  const ensemble = createEnsemble(options);
  return {
    ensemble,
    site(name, overrides = {}, session = ensemble.connect()) {
      const [calls, decisions, errors]: [string[], Decision[], unknown[]] = [[], [], []];
      const { prepare = () => true, commit = () => undefined, abort = () => undefined } = overrides;
      const error = (it: unknown): void => void errors.push(it);
      const subscription = participate(session, PATH, {
        site: name,
        onError: error,
        onInvalid: error,
        ...overrides,
        prepare: (transaction) => (calls.push('prepare'), prepare(transaction)),
        commit: (transaction) => (calls.push('commit'), commit(transaction)),
        abort: (transaction) => (calls.push('abort'), abort(transaction)),
      }).subscribe({ next: (decision) => decisions.push(decision), error });
      return { session, subscription, calls, decisions, errors };
    },
    coordinator(overrides = {}, payload = 'payload', session = ensemble.connect()) {
      const [decisions, errors]: [Decision[], unknown[]] = [[], []];
      const subscription = coordination(session, PATH, payload, { sites: ['a', 'b'], id: 't', ...overrides }).subscribe(
        {
          next: (decision) => decisions.length === 0 && decisions.push(decision),
          error: (error) => errors.push(error),
        },
      );
      return { session, subscription, calls: [], decisions, errors };
    },
    leftovers: () =>
      [PATH, `${PATH}/coordinators`]
        .flatMap((folder) => ensemble.node(folder)?.children.map((name) => `${folder}/${name}`) ?? [])
        .filter((path) => path !== `${PATH}/coordinators`),
  };
}

/** Runs `script` in virtual time. Its `flush` runs until nothing is left to happen. */
export function staged<T>(script: (stage: Stage) => T, options?: EnsembleOptions): T {
  const scheduler = new TestScheduler((actual, expected) => expect(actual).toEqual(expected));
  return scheduler.run((helpers) =>
    script({
      ...helpers,
      ...cast(options),
      at: (frame, action) => void scheduler.schedule(action, frame),
      now: () => scheduler.now(),
    }),
  );
}

export const failure = (code: string, fields: object = {}): unknown => expect.objectContaining({ code, ...fields });
export const committed: Decision = { id: 't', outcome: 'commit' };
export const aborted = (reason: string): Decision => ({ id: 't', outcome: 'abort', reason });
