import { requestTopic } from '../diagnostics';
import type { ConnectionFault, DriverConnection } from '../driver';
import type { ZooKeeperError } from '../errors';
import type { Stat } from '../node';
import { isolated } from '../report';
import type { Addressing } from './addressing';
import { lossDetail, tooLargeError } from './explanations';
import { type Answer, provesQuorum, type Refusal, type Request, type Result, type Verb, watchKindOf } from './request';
import { requestBytes } from './request-size';
import type { SizeLimit } from './size-limit';
import type { WatchTable } from './watch-table';

export type { Result };

/** `unrooted`: the path is the server's own. `ahead`: it goes out on a new connection while all else is held back. */
export type Route = 'unrooted' | 'ahead';

/** One request and who waits for its outcome. Exactly one of the three callbacks is called. */
export interface Call<V extends Verb = Verb> {
  readonly request: Request<V>;
  readonly route?: Route;
  /** `stat` is that of a new node, if the driver gives it. */
  succeed(result: Result<V>, stat?: Stat): void;
  /** No error is built for a code that the caller may well expect. */
  refuse(refusal: Refusal): void;
  fail(error: ZooKeeperError): void;
}

export interface ChannelHost {
  readonly id: string | undefined;
  readonly connection: DriverConnection;
  readonly connected: boolean;
  readonly epoch: number;
  readonly failure: ZooKeeperError | undefined;
  readonly fault: ConnectionFault | undefined;
  readonly addressing: Addressing;
  readonly sizeLimit: SizeLimit;
  readonly watches: WatchTable;
  writeAnswered(sentAt: number): void;
}

/** A session's requests: addressed, sized, held back until it is connected, and sent once, in order. */
export class Channel {
  private readonly unsent = new Set<Call>();
  private readonly inFlight = new Set<Call>();
  private sent = 0;
  /** How many requests had been sent when the session acted on an event that no later answer has confirmed. */
  private sentBeforeEvent: number | undefined;

  constructor(private readonly host: ChannelHost) {}

  /** Whether the session has acted on a state that its next server may not have yet. */
  get isAheadOfAnswers(): boolean {
    return this.sentBeforeEvent !== undefined;
  }

  actedOnEvent(): void {
    this.sentBeforeEvent = this.sent;
  }

  submit<V extends Verb>(typedCall: Call<V>): void {
    const call = typedCall as Call;
    if (this.host.failure) return call.fail(this.host.failure);
    let request: Request;
    try {
      request = this.host.addressing.toServer(call.request, call.route === 'unrooted');
    } catch (error) {
      return call.fail(error as ZooKeeperError);
    }
    // The server would answer an oversized request by dropping the connection, and all other requests with it.
    const bytes = requestBytes(request);
    if (bytes > this.host.sizeLimit.maxBytes) call.fail(tooLargeError(call.request, bytes, this.host.sizeLimit));
    else if (this.host.connected || call.route === 'ahead') this.send(call, request, bytes);
    else this.unsent.add(call);
  }

  /** Drops a call that has not been sent yet. */
  withdraw<V extends Verb>(call: Call<V>): void {
    this.unsent.delete(call);
  }

  flush(): void {
    for (const call of this.unsent) {
      if (!this.host.connected) return;
      this.unsent.delete(call);
      isolated(() => this.submit(call));
    }
  }

  fail(error: ZooKeeperError): void {
    const calls = [...this.inFlight, ...this.unsent];
    this.inFlight.clear();
    this.unsent.clear();
    for (const call of calls) isolated(() => call.fail(error));
  }

  /** How many bytes `request` could grow by and still be accepted; negative if it is too large. */
  spareBytes(request: Request): number {
    return this.host.sizeLimit.maxBytes - requestBytes(this.host.addressing.toServer(request));
  }

  private send(call: Call, request: Request, bytes: number): void {
    const { host } = this;
    const { connection, epoch } = host;
    const { command, path } = call.request;
    const sentAt = connection.now();
    const number = ++this.sent;
    const watchKind = watchKindOf(request);
    const read = watchKind && host.watches.read(watchKind, path);
    this.inFlight.add(call);
    dispatch(connection, request, (answer) => {
      const { error } = answer;
      if (error === 'CONNECTION_LOSS') host.sizeLimit.lost(bytes, epoch);
      else host.sizeLimit.answered(bytes);
      if (provesQuorum(request, answer)) host.writeAnswered(sentAt);
      if (!error && call.route !== 'ahead' && number > (this.sentBeforeEvent ?? Infinity))
        this.sentBeforeEvent = undefined;
      if (!this.inFlight.delete(call)) return;
      if (requestTopic.wanted) {
        requestTopic.publish({ sessionId: host.id, command, path, durationMs: connection.now() - sentAt, error });
      }
      try {
        if (!answer.error) call.succeed(host.addressing.fromServer(command, answer.result), answer.stat);
        else if (error === 'CONNECTION_LOSS' && host.fault) call.refuse({ error, detail: lossDetail(host.fault) });
        else call.refuse(answer);
      } finally {
        read?.(!error || (error === 'NO_NODE' && command === 'exists'));
      }
    });
  }
}

function dispatch(connection: DriverConnection, request: Request, reply: (answer: Answer) => void): void {
  if (request.command === 'multi') {
    if (connection.multi) connection.multi(request.operations, reply);
    else reply({ error: 'UNIMPLEMENTED', detail: 'this driver has no multi; leave out the driver option' });
  } else if (request.command === 'multiRead') {
    if (connection.multiRead) connection.multiRead(request.paths, reply);
    else reply({ error: 'UNIMPLEMENTED' });
  } else connection.send(request, reply);
}
