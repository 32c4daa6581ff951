import type { Session } from '@rxkeeper/core';
import { Observable, tap } from 'rxjs';
import { Fifo } from './fifo';

/** After a lost connection, each call that was in flight lists the folder to look for its item. */
const MAX_IN_FLIGHT = 64;

interface Manner {
  readonly alone: boolean;
  /** Delayed items go into a folder of their own. */
  readonly delayed: boolean;
}

interface Call extends Manner {
  start(done: (succeeded: boolean) => void): void;
}

/** One session's unfinished calls on one queue. */
class Lane {
  private readonly waiting = new Fifo<Call>();
  private running = 0;
  private exclusive = false;
  private starting = false;
  /** Until then a call may have to make its folder and try again, and one sent behind it would get in first. */
  private readonly folderExists = { ready: false, delayed: false };

  constructor(private readonly onEmpty: () => void) {}

  add(call: Call): void {
    this.waiting.push(call);
    this.advance();
  }

  private advance(): void {
    // On a dead session each call ends as it starts, and a long lane would overflow the stack.
    if (this.starting) return;
    this.starting = true;
    for (let call; (call = this.waiting.peek());) {
      const folder = call.delayed ? 'delayed' : 'ready';
      const alone = call.alone || !this.folderExists[folder];
      if (this.running >= (alone || this.exclusive ? 1 : MAX_IN_FLIGHT)) break;
      this.waiting.pop();
      this.running++;
      this.exclusive = alone;
      call.start((succeeded) => {
        this.folderExists[folder] ||= succeeded;
        this.running--;
        this.advance();
      });
    }
    this.starting = false;
    if (this.running === 0) this.onEmpty();
  }
}

const lanesBySession = new WeakMap<Session, Map<string, Lane>>();

/**
 * Subscribes to `create$` so that the creates of one session reach `folder` in the order of the calls. They are
 * pipelined, except that one which is `alone` waits for those before it and holds up those behind.
 */
export function inCallOrder<T>(
  session: Session,
  folder: string,
  create$: Observable<T>,
  manner: Manner,
): Observable<T> {
  return new Observable((subscriber) => {
    const lanes = lanesBySession.get(session) ?? new Map<string, Lane>();
    const lane = lanes.get(folder) ?? new Lane(() => lanes.delete(folder));
    lanesBySession.set(session, lanes.set(folder, lane));
    lane.add({
      ...manner,
      start(done) {
        let succeeded = false;
        create$.pipe(tap({ next: () => (succeeded = true), finalize: () => done(succeeded) })).subscribe(subscriber);
      },
    });
  });
}
