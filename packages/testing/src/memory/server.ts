import type { DriverRequest } from '@rxkeeper/core/toolkit';
import { allows } from './access';
import { isWrite, prepare, read, type Answer, type Caller, type Write } from './commands';
import type { Quorum } from './quorum';
import { Replica } from './replica';
import { statOf, type EventType, type Trigger } from './tree';
import { Watches } from './watches';

/** The server's side of one session. Each session has a server to itself, so that it can fail alone. */
export class Server implements Caller {
  readonly id: string;
  readonly replica: Replica;
  /** Whether the quorum knows the session. */
  alive = false;
  /** There only while the server has a connection to the client. */
  watches?: Watches;

  constructor(
    private readonly quorum: Quorum,
    readonly digests: readonly string[],
    private readonly notify: (type: EventType, path: string) => void,
  ) {
    this.id = quorum.newSessionId();
    this.replica = new Replica(quorum, (triggers) => this.fire(triggers));
  }

  begin(): void {
    this.alive = true;
    this.replica.restart();
    this.quorum.openSession(this.id, (transaction, triggers) => this.replica.follow(transaction, triggers));
    this.replica.catchUp();
  }

  end(): void {
    if (!this.alive) return;
    this.alive = false;
    this.replica.abandon();
    this.quorum.closeSession(this.id);
  }

  attach(client: Watches, seenZxid: number): void {
    this.watches = new Watches();
    this.watches.restore(client, seenZxid, this.replica.tree, this.notify);
  }

  detach(): void {
    this.watches = undefined;
  }

  /** Events for the state that the answer shows are sent first. */
  answer(request: DriverRequest, inQuorum: boolean): Answer {
    if (isWrite(request)) {
      const answer = this.write(request);
      this.replica.catchUp();
      return answer;
    }
    if (request.command === 'sync' && inQuorum) this.replica.catchUp();
    const answer = read(this.replica.tree, request, this, this.quorum.chance);
    this.watches?.note(request, answer);
    return answer;
  }

  /** The client does not see the result, so the server that it reaches next may still be without it. */
  applyUnanswered(request: DriverRequest): void {
    if (this.alive && isWrite(request)) this.write(request);
  }

  private write(request: Write): Answer {
    const change = prepare(this.quorum.tree, request, this);
    if (typeof change === 'string') {
      this.quorum.commit();
      return { error: change };
    }
    this.quorum.commit(change);
    if (change.type === 'set') return { result: statOf(this.quorum.tree.nodes.get(change.path)!) };
    return { result: change.type === 'create' ? change.path : undefined };
  }

  private fire(triggers: readonly Trigger[]): void {
    for (const { type, path, acl } of triggers) {
      if (this.watches?.take(type, path) && allows(acl, 'read', this.digests)) this.notify(type, path);
    }
  }
}
