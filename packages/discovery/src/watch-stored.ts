import { type Codec, type Session, watchData, type ZooKeeperError } from '@rxkeeper/core';
import { report } from '@rxkeeper/core/toolkit';
import { distinctUntilChanged, map, mergeMap, type Observable } from 'rxjs';
import { readStored } from './stored-value';

interface Reading<T> {
  readonly codec: Codec<T>;
  /** What a missing or empty node stands for, if anything. */
  readonly empty?: T;
  /** What a node that is invalid from the start stands for, if anything. */
  readonly invalid?: T;
  readonly onInvalid?: (error: ZooKeeperError) => void;
}

const NO_DATA = Buffer.alloc(0);

/** Emits the value of the node at `path`, now and on each change. An invalid one is reported, and the last one stays. */
export function watchStored<T>(session: Session, path: string, reading: Reading<T>): Observable<T> {
  const { codec, empty, invalid, onInvalid } = reading;
  const standIn = (data: Buffer, value: T | undefined): { data: Buffer; value: T }[] =>
    value === undefined ? [] : [{ data, value }];
  return watchData(session, path).pipe(
    map((node) => node?.data ?? NO_DATA),
    distinctUntilChanged((a, b) => a.equals(b)),
    mergeMap((data, index) => {
      const stored = readStored(codec, path, data);
      if (stored.is === 'valid') return [{ data, value: stored.value }];
      if (stored.is === 'empty') return standIn(NO_DATA, empty);
      report(stored.error, onInvalid);
      return index === 0 ? standIn(invalid === empty ? NO_DATA : data, invalid) : [];
    }),
    // Undoing an invalid edit brings back the value that stayed.
    distinctUntilChanged((a, b) => a.data.equals(b.data)),
    map(({ value }) => value),
  );
}
