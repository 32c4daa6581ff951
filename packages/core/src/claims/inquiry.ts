import {
  catchError,
  defaultIfEmpty,
  forkJoin,
  map,
  mergeMap,
  type Observable,
  of,
  race,
  ReplaySubject,
  timer,
} from 'rxjs';
import { ZooKeeperError } from '../errors';
import { childPath } from '../input/path';
import { outageError } from '../session/explanations';
import { insist } from '../session/requests';
import { identifyOn } from './identity';
import { type Contender, contendersOf } from './sequence';
import type { Place } from './wait-witness';

/** How long before its deadline a wait asks who is ahead, so that the answer does not make its error late. */
export const INQUIRY_LEAD_MS = 250;
const PATIENCE_MS = 500;
const MAX_NAMED = 3;

/** The contenders, first in line first; the first few with words for them. */
type Line = readonly (Contender & { readonly folder: string; readonly who?: string })[];
type Finding = Line | 'silent' | 'unreadable';

/** Finds out why a claim was not held in time. */
export class Inquiry {
  private early$: Observable<Finding> | undefined;

  /** @param joined The first line that the claim joined. There is none for one that is shared or made up. */
  constructor(
    private readonly joined: Place | undefined,
    private readonly timeoutMs: number,
  ) {}

  /** Reads the line ahead of time. */
  start(): void {
    if (!this.joined?.link.connected) return;
    const finding = new ReplaySubject<Finding>(1);
    readLine(this.joined).subscribe(finding);
    this.early$ = finding;
  }

  /** Emits the `ACQUIRE_TIMEOUT` of a claim that has been given up; `left` is where it then waited for someone. */
  explain(left: Place | undefined): Observable<ZooKeeperError> {
    const place = left ?? this.joined;
    const error = (why: string, cause?: ZooKeeperError): ZooKeeperError => {
      const message = `${place?.path ?? 'The claim'} was not held within ${this.timeoutMs} ms. ${why}`;
      return new ZooKeeperError('ACQUIRE_TIMEOUT', message, { path: place?.path, cause });
    };
    if (!place) return of(error(TRY_LATER));
    const { link, folder, sequence } = place;
    const outage = (cause = outageError(link)): ZooKeeperError => error(cause.message, cause);
    if (!link.connected) return of(outage());

    const finding$ = folder === this.joined?.folder ? (this.early$ ?? readLine(this.joined)) : readLine(place);
    return finding$.pipe(
      map((finding) => {
        if (finding === 'silent') return link.connected ? outage(silence()) : outage();
        if (finding === 'unreadable') return error(TRY_LATER);
        if (sequence === undefined) return error(`The server was too slow to settle its place in line. ${TRY_LATER}`);
        const ahead = finding.filter((contender) => contender.folder !== folder || contender.sequence < sequence);
        return error(`${describe(ahead)} ${TRY_LATER}`);
      }),
    );
  }
}

const TRY_LATER = 'Try later, or raise timeoutMs.';

function silence(): ZooKeeperError {
  return new ZooKeeperError(
    'CONNECTION_LOSS',
    `ZooKeeper has not answered for ${PATIENCE_MS} ms; the connection may be lost.`,
  );
}

function describe(ahead: Line): string {
  const named = ahead.flatMap(({ who }) => who ?? []);
  if (named.length === 0) return 'Those ahead have only just left.';
  const others = ahead.length - named.length;
  return `Ahead, first in line first: ${named.join(', ')}${others > 0 ? `, and ${others} more` : ''}.`;
}

function readLine({ link, folder, leadsTo }: Place): Observable<Finding> {
  let answered = false;
  const named = (contender: Line[number]): Observable<Line[number]> =>
    identifyOn(link, childPath(contender.folder, contender.name)).pipe(
      map((identity) => {
        const { id, session } = identity ?? {};
        const who = id === undefined ? session && `session ${session}` : JSON.stringify(id.slice(0, 200));
        return { ...contender, who: who ? `${who} (${contender.name})` : contender.name };
      }),
    );
  const list = (path: string): Observable<Line> =>
    insist(link, { command: 'children', path, watch: false }).pipe(
      map((listing) => contendersOf(listing?.names ?? []).map((contender) => ({ ...contender, folder: path }))),
    );
  const line$ = forkJoin([leadsTo === undefined ? of<Line>([]) : list(leadsTo), list(folder)]).pipe(
    mergeMap(([front, back]) => {
      answered = true;
      // The first of the back line stands in both.
      const line = [...front, ...back.slice(front.length > 0 ? 1 : 0)];
      return forkJoin(line.slice(0, MAX_NAMED).map(named)).pipe(
        defaultIfEmpty([]),
        map((first): Finding => [...first, ...line.slice(MAX_NAMED)]),
      );
    }),
    catchError(() => of<Finding>('unreadable')),
  );
  return race(line$, timer(PATIENCE_MS).pipe(map((): Finding => (answered ? 'unreadable' : 'silent'))));
}
