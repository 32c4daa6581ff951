import {
  type Codec,
  hasCode,
  isRecoverable,
  json,
  type NodeData,
  type Session,
  type Stat,
  ZooKeeperError,
} from '@rxkeeper/core';
import {
  catchUp,
  checkFunction,
  checkOptions,
  checkPath,
  createPersistent,
  encodeNode,
  optionTypes,
  readData,
  report,
  retryIdempotent,
  watchConnected,
} from '@rxkeeper/core/toolkit';
import {
  catchError,
  defer,
  EMPTY,
  first,
  firstValueFrom,
  map,
  mergeMap,
  type Observable,
  repeat,
  tap,
  throwError,
} from 'rxjs';
import { z } from 'zod';
import { readStored } from './stored-value';

/** Options of {@link updateConfig}. */
export interface UpdateConfigOptions<T> {
  /** Default: `json()`. */
  codec?: Codec<T>;
}

const schema = z.strictObject({ codec: optionTypes.codec.optional() });

/**
 * Replaces the configuration at `path` by what `change` makes of it, and resolves with that. `change` gets `undefined`
 * for a missing or empty node, and is called again if someone else wrote first, so it must have no side effects.
 *
 * It never applies a change twice: where a lost connection leaves the outcome unknown, it rejects with
 * `CONNECTION_LOSS`. It rejects with `INVALID_DATA`, and writes nothing, if the old or the new value is invalid.
 *
 * @example
 * await updateConfig<number>(session, '/generation', (current = 0) => current + 1);
 */
export function updateConfig<T>(
  session: Session,
  path: string,
  change: (current: T | undefined) => T,
  options?: UpdateConfigOptions<T>,
): Promise<T> {
  return firstValueFrom(
    defer(() => {
      checkPath(path);
      checkFunction('updateConfig', 'change', change);
      checkOptions('updateConfig', schema, options);
      const codec = options?.codec ?? json<T>();
      // A server that is behind could still show a node that was since made anew, which the version would not reveal.
      const sync$ = watchConnected(session).pipe(
        first(Boolean),
        mergeMap(() => session.rx.sync(path)),
        retryIdempotent(),
      );
      // An attempt that completes without a value had no effect.
      const update$ = readData(session, path).pipe(
        mergeMap((node) => {
          const stored = readStored(codec, path, node?.data);
          if (stored.is === 'invalid') throw stored.error;
          const value = change(stored.is === 'valid' ? stored.value : undefined);
          refusePromise(value, path);
          const data = encodeNode(codec, path, value);
          const write$: Observable<unknown> = node
            ? replace(session, path, node.stat, data)
            : createPersistent(session, path, data);
          return write$.pipe(
            map(() => value),
            catchError((error: unknown) =>
              hasCode(error, 'BAD_VERSION', 'NO_NODE', 'NODE_EXISTS') ? EMPTY : throwError(() => error),
            ),
          );
        }),
        repeat(),
      );
      return sync$.pipe(mergeMap(() => update$));
    }),
  );
}

function replace(session: Session, path: string, before: Stat, data: Buffer): Observable<Stat> {
  const ruleOut = (loss: unknown): Observable<never> =>
    catchUp(session, path).pipe(
      mergeMap(() => readData(session, path)),
      mergeMap((now) => (hadNoEffect(before, data, now) ? EMPTY : throwError(() => loss))),
    );
  return session.rx.set(path, data, { version: before.version }).pipe(
    tap(({ czxid }) => {
      if (czxid === before.czxid) return;
      // A write can be conditional on the version alone, and a node that is made anew counts from 0 again.
      const message = `${path} was deleted and made anew during an update, which has overwritten the new node's value. Check the value, and change a configuration in place rather than deleting it.`;
      report(new ZooKeeperError('BAD_VERSION', message, { path }));
    }),
    catchError((error: unknown) => (isRecoverable(error) ? ruleOut(error) : throwError(() => error))),
  );
}

/** The lost write can only have made the next version. Equal bytes there prove nothing: another may write the same. */
function hadNoEffect(before: Stat, data: Buffer, now: NodeData | undefined): boolean {
  if (now?.stat.czxid !== before.czxid) return false;
  const writes = now.stat.version - before.version;
  return writes === 0 || (writes === 1 && !now.data.equals(data));
}

/** As JSON a promise is `{}`, which would wipe out the configuration. */
function refusePromise(value: unknown, path: string): void {
  if (typeof (value as PromiseLike<unknown> | undefined)?.then !== 'function') return;
  const message =
    'The change of updateConfig must return the new value, not a promise. Await what it needs beforehand.';
  throw new ZooKeeperError('INVALID_ARGUMENT', message, { path });
}
