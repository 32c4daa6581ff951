import type { MultiAnswer } from '@rxkeeper/core/toolkit';
import { allows, type Identity } from './access';
import { Draft, type Caller, type Operation } from './draft';
import type { EnsembleRequest } from './memory-ensemble';
import type { Quorum } from './quorum';
import { read, readData } from './reads';
import { Replica } from './replica';
import { isWrite, type Answer, type Write } from './requests';
import type { Refusal, Sprung } from './traps';
import type { EventType, Trigger } from './tree';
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
    readonly ids: readonly Identity[],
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
  answer(request: EnsembleRequest, inQuorum: boolean, refusal?: Sprung<Refusal>): Answer {
    if (refusal?.code === 'THROTTLED') return { error: refusal.code };
    if (isWrite(request)) {
      const answer = this.write(request, refusal);
      this.replica.catchUp();
      return answer;
    }
    if (request.command === 'multiRead') {
      const { tree } = this.replica;
      return {
        result: request.paths.map((path, part) =>
          part === refusal?.part ? refusal.code : readData(tree, path, this.ids),
        ),
      };
    }
    if (refusal) return { error: refusal.code };
    if (request.command === 'sync' && inQuorum) this.replica.catchUp();
    const answer =
      request.command === 'unwatch'
        ? { result: undefined }
        : read(this.replica.tree, request, this.ids, this.quorum.chance);
    this.watches?.note(request, answer);
    return answer;
  }

  /** The client does not see the result, so the server that it reaches next may still be without it. */
  applyUnanswered(request: EnsembleRequest): void {
    if (this.alive && isWrite(request)) this.write(request);
  }

  /** Whether its own copy of the tree shows that the session may not make this write. */
  forbids(operation: Operation): boolean {
    return new Draft(this.replica.tree, this.quorum.quotas, this).add(operation) === 'NO_AUTH';
  }

  private write(request: Write, refusal?: Sprung<Refusal>): Answer {
    const operations = request.command === 'multi' ? request.operations : [request];
    const draft = new Draft(this.quorum.tree, this.quorum.quotas, this);
    for (const [part, operation] of operations.entries()) {
      const error = part === refusal?.part ? refusal.code : draft.add(operation);
      if (!error) continue;
      this.quorum.commit();
      return request.command === 'multi' ? { error, failed: part } : { error };
    }
    const stats = this.quorum.commit(draft.changes);
    let change = -1;
    const result: Extract<MultiAnswer, { result: unknown }>['result'] = operations.map(({ command }) => {
      if (command !== 'check') change++;
      if (command === 'create') return draft.changes[change]!.path;
      return command === 'set' ? stats[change] : undefined;
    });
    if (request.command === 'multi') return { result };
    return request.command === 'create' ? { result: result[0], stat: stats[0] } : { result: result[0] };
  }

  private fire(triggers: readonly Trigger[]): void {
    for (const { type, path, acl } of triggers) {
      if (this.watches?.take(type, path) && allows(acl, 'read', this.ids)) this.notify(type, path);
    }
  }
}
