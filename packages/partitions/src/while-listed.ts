import { AsyncSubject, defer, mergeMap, type Observable, type OperatorFunction, takeUntil } from 'rxjs';

/** Runs `run` for each name from when a list has it until one lacks it. A new list disturbs no name that stays. */
export function whileListed<T>(run: (name: string) => Observable<T>): OperatorFunction<readonly string[], T> {
  return (names$) =>
    defer(() => {
      const stops = new Map<string, AsyncSubject<void>>();
      const update = (names: readonly string[]): [string, Observable<void>][] => {
        const listed = new Set(names);
        for (const [name, stop] of stops) {
          if (listed.has(name)) continue;
          stops.delete(name);
          stop.next();
          stop.complete();
        }
        const added = [...listed].filter((name) => !stops.has(name));
        return added.map((name) => [name, stops.set(name, new AsyncSubject()).get(name)!]);
      };
      return names$.pipe(
        mergeMap(update),
        mergeMap(([name, stop$]) => run(name).pipe(takeUntil(stop$))),
      );
    });
}
