import type { Session } from '@rxkeeper/core';
import { childrenUntilChanged, type Listing } from '@rxkeeper/core/toolkit';
import { defer, map, mergeMap, type Observable, ReplaySubject, Subject, take } from 'rxjs';
import { pathIn } from './layout';
import type { Survey } from './outlook';
import type { Folder, Owner } from './queue';

/** The children of a queue's folder and of its `claims`. Each is read with a watch, and again only once that has fired. */
export class Listings {
  /** Whether a survey now could differ from the last. */
  changed = true;
  readonly changes = new Subject<void>();
  private readonly answers = new Map<string, ReplaySubject<Listing | undefined>>();
  private readonly session: Session;
  private readonly paths: readonly [claims: string, items: string];

  constructor(
    { session, folder }: Folder,
    private readonly owner: Owner,
  ) {
    this.session = session;
    this.paths = [pathIn(folder, 'claims'), folder];
  }

  /** Emits `undefined` if a folder is missing. The items are no older than the claims, or an acked one would seem free. */
  readonly survey$: Observable<Survey | undefined> = defer(() => {
    const [claims$, items$] = this.paths.map((path) => this.listing(path));
    return claims$!.pipe(
      mergeMap((claims) =>
        (this.answers.has(this.paths[1]) ? items$! : this.listing(this.paths[1])).pipe(
          map((items) => {
            this.changed = this.answers.size < this.paths.length;
            return claims && items && { claims, items };
          }),
        ),
      ),
    );
  });

  private listing(path: string): Observable<Listing | undefined> {
    const known = this.answers.get(path);
    if (known) return known.pipe(take(1));
    const answer = new ReplaySubject<Listing | undefined>(1);
    this.answers.set(path, answer);
    const outdate = (): void => {
      if (this.answers.get(path) !== answer) return;
      this.answers.delete(path);
      this.changed = true;
      this.changes.next();
    };
    const watch = childrenUntilChanged(this.session, path).subscribe({
      next(listing) {
        if (!listing) outdate();
        answer.next(listing);
      },
      complete: outdate,
      error: (error: unknown) => this.owner.error(error),
    });
    this.owner.add(watch);
    return answer.pipe(take(1));
  }
}
