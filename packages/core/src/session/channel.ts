import { requestTopic } from '../diagnostics';
import type { Command, DriverCommands, DriverConnection, DriverRequest } from '../driver';
import { type ErrorCode, ZooKeeperError } from '../errors';
import { isolated } from '../report';
import { requestBytes } from './request-size';

export type Result<C extends Command> = DriverCommands[C]['result'];

/** One request and who waits for its outcome. Exactly one of the three callbacks is called. */
export interface Call<C extends Command = Command> {
  readonly request: DriverRequest<C>;
  /** The request's path is the server's own: no chroot is put before it. */
  readonly unrooted?: boolean;
  succeed(result: Result<C>): void;
  /** No error is built for a code that the caller may well expect. */
  refuse(code: ErrorCode, detail: string | undefined): void;
  fail(error: ZooKeeperError): void;
}

export interface ChannelHost {
  readonly id: string | undefined;
  readonly connection: DriverConnection;
  readonly connected: boolean;
  readonly failure: ZooKeeperError | undefined;
  writeAnswered(sentAt: number): void;
}

/** Failures that a write meets only on its way through the quorum. A server can be set up to check ACLs by itself. */
const quorumAnswers = new Set<ErrorCode | undefined>([undefined, 'BAD_VERSION', 'NODE_EXISTS', 'NOT_EMPTY']);
const writes = new Set<Command>(['create', 'set', 'delete', 'setAcl']);

/** A session's requests: sized, put under the chroot, held back until it is connected, and sent once, in order. */
export class Channel {
  private readonly unsent = new Set<Call>();
  private readonly inFlight = new Set<Call>();

  constructor(
    private readonly host: ChannelHost,
    readonly chroot: string,
    private readonly maxBytes: number,
  ) {}

  submit<C extends Command>(typedCall: Call<C>): void {
    const call = typedCall as Call;
    const error = this.host.failure ?? this.sizeError(call.request);
    if (error) call.fail(error);
    else if (this.host.connected) this.send(call);
    else this.unsent.add(call);
  }

  /** Drops a call that has not been sent yet. */
  withdraw<C extends Command>(call: Call<C>): void {
    this.unsent.delete(call);
  }

  flush(): void {
    for (const call of this.unsent) {
      this.unsent.delete(call);
      this.send(call);
    }
  }

  fail(error: ZooKeeperError): void {
    const calls = [...this.inFlight, ...this.unsent];
    this.inFlight.clear();
    this.unsent.clear();
    for (const call of calls) isolated(() => call.fail(error));
  }

  /** How many bytes `request` could grow by and still be accepted; negative if it is too large. */
  spareBytes(request: DriverRequest): number {
    return this.maxBytes - requestBytes(this.rooted(request));
  }

  /** A path of the server's, as the session's user knows it. */
  unroot(path: string): string {
    return path.slice(this.chroot.length) || '/';
  }

  private rooted(request: DriverRequest): DriverRequest {
    if (this.chroot === '') return request;
    const isRoot = request.path === '/' && !(request.command === 'create' && request.mode.endsWith('sequential'));
    return { ...request, path: isRoot ? this.chroot : this.chroot + request.path };
  }

  /** The server would answer an oversized request by dropping the connection, and all other requests with it. */
  private sizeError(request: DriverRequest): ZooKeeperError | undefined {
    const spare = this.spareBytes(request);
    if (spare >= 0) return undefined;
    const message =
      `${request.command} ${request.path.slice(0, 200)} is ${-spare} bytes over the limit of ${this.maxBytes} for a ` +
      "request. Store less, or raise both the server's jute.maxbuffer and the maxRequestBytes option.";
    return new ZooKeeperError('TOO_LARGE', message, { path: request.path });
  }

  private send(call: Call): void {
    const { connection } = this.host;
    const { command, path } = call.request;
    const sentAt = connection.now();
    this.inFlight.add(call);
    connection.send(call.unrooted ? call.request : this.rooted(call.request), (answer) => {
      if (writes.has(command) && quorumAnswers.has(answer.error)) this.host.writeAnswered(sentAt);
      if (!this.inFlight.delete(call)) return;
      if (requestTopic.wanted) {
        const durationMs = connection.now() - sentAt;
        requestTopic.publish({ sessionId: this.host.id, command, path, durationMs, error: answer.error });
      }
      if (answer.error) call.refuse(answer.error, answer.detail);
      else call.succeed(command === 'create' ? this.unroot(answer.result as string) : answer.result);
    });
  }
}
