import { connect, type Session } from '@rxkeeper/core';
import {
  filter,
  firstValueFrom,
  fromEvent,
  ignoreElements,
  isObservable,
  map,
  merge,
  type Observable,
  endWith,
  pairwise,
  tap,
} from 'rxjs';
import { parse } from './arguments';
import { sessionOptions } from './connection';
import { explain, Failure, statusAfter } from './failure';
import { note, print, type Report } from './output';
import { received } from './signals';

/** Carries out a command line, and resolves with the exit status. */
export async function run(args: string[]): Promise<number> {
  let session: Session | undefined;
  process.stdout.on('error', failUnlessClosed);
  try {
    const request = parse(args);
    if (typeof request === 'string') {
      process.stdout.write(`${request}\n`);
      return 0;
    }
    session = connect(sessionOptions(request.given, process.env));
    const work = request.work(session);
    return await (isObservable(work) ? printAll(session, work, request.given.has('json')) : work);
  } catch (error) {
    return explain(error);
  } finally {
    await session?.close();
  }
}

/** A reader that has seen enough, as `head` does, is no failure. A full disk is one. */
function failUnlessClosed(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EPIPE') process.exit(explain(new Failure(`The output cannot be written: ${error.message}`)));
}

function printAll(session: Session, report$: Observable<Report>, asJson: boolean): Promise<number> {
  const printed$ = report$.pipe(
    tap((report) => print(report, asJson)),
    ignoreElements(),
    endWith(0),
  );
  const outages$ = session.state$.pipe(
    pairwise(),
    filter((states) => states.includes('suspended')),
    tap(([, state]) => note(state === 'suspended' ? 'The connection is lost; trying again.' : 'Connected again.')),
    ignoreElements(),
  );
  const closed$ = fromEvent(process.stdout, 'error').pipe(map(() => 0));
  const interrupted$ = received(['SIGINT', 'SIGTERM', 'SIGHUP']).pipe(map(statusAfter));
  return firstValueFrom(merge(closed$, interrupted$, outages$, printed$));
}
