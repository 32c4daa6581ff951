import type {
  Command,
  DriverConnection,
  DriverListener,
  DriverOptions,
  DriverReply,
  DriverRequest,
} from '@rxkeeper/core/toolkit';
import { authenticate } from './access';
import { Client } from './client';
import type { EnsembleOptions, EnsembleRequest } from './memory-ensemble';
import { Pipe } from './pipe';
import type { Quorum } from './quorum';
import { bytesOf, isWrite, snapshot, type Answer, type Reply } from './requests';
import { Server } from './server';
import { Silence } from './silence';
import { Traps, type Loss, type Refusal } from './traps';

/** The faults of one session that last until they are lifted. */
export interface Faults {
  readonly disconnected: boolean;
  readonly blackHoled: boolean;
  readonly isolated: boolean;
  /** The client's process stands still, and so neither pings nor reconnects. Holding its callbacks is not done here. */
  readonly frozen: boolean;
  readonly lagMs: number;
  readonly delayMs: number;
}

export const NO_FAULTS: Faults = {
  disconnected: false,
  blackHoled: false,
  isolated: false,
  frozen: false,
  lagMs: 0,
  delayMs: 0,
};

export type Settings = Required<Omit<EnsembleOptions, 'seed' | 'containerCheckIntervalMs'>>;

type Message = EnsembleRequest | 'close';

/** The network between one session's client and its server, through all reconnections and faults. */
export class Connection implements DriverConnection {
  readonly server: Server;
  readonly sent: EnsembleRequest[] = [];
  readonly losses = new Traps<Loss>();
  readonly refusals = new Traps<Refusal>();
  readonly multi?: DriverConnection['multi'];
  readonly multiRead?: DriverConnection['multiRead'];
  readonly unwatch?: DriverConnection['unwatch'];
  readonly afterReceived?: DriverConnection['afterReceived'];
  private readonly client: Client;
  private readonly up: Pipe;
  private readonly down: Pipe;
  private readonly expiry: Silence;
  private readonly readTimeout: Silence;
  private readonly timeoutMs: number;
  private readonly authenticated: boolean;
  private faults = NO_FAULTS;
  /** `hungUp`: the server has closed the socket, and the client has yet to notice. */
  private socket: 'none' | 'open' | 'hungUp' = 'none';
  /** A write that waits for the quorum, and all that came after it. */
  private stalled: Message[] = [];
  private closed?: () => void;

  constructor(
    readonly quorum: Quorum,
    private readonly settings: Settings,
    options: DriverOptions,
    listener: DriverListener,
  ) {
    const { agenda, chance } = quorum;
    const ids = authenticate(options);
    const latency = (): number => chance.upTo(settings.latencyMs, settings.latencyMs) + this.faults.delayMs;
    this.authenticated = ids !== undefined;
    this.timeoutMs = options.sessionTimeoutMs;
    this.client = new Client(agenda, listener);
    this.server = new Server(quorum, ids ?? [], (type, path) => this.toClient(() => this.client.hear(type, path)));
    this.up = new Pipe(agenda, latency);
    this.down = new Pipe(agenda, latency);
    this.readTimeout = new Silence(agenda, Math.floor((this.timeoutMs * 2) / 3), (silentMs) => this.drop(silentMs));
    this.expiry = new Silence(agenda, this.timeoutMs, () => {
      this.server.end();
      this.review();
    });
    if (!settings.basicDriver) {
      this.multi = (operations, reply) =>
        this.submit({ command: 'multi', path: operations[0]!.path, operations }, reply as Reply);
      this.multiRead = (paths, reply) =>
        this.submit({ command: 'multiRead', path: paths[0] ?? '/', paths }, reply as Reply);
      this.unwatch = (kind, path, throttled) => this.removeWatch({ command: 'unwatch', kind, path }, throttled);
      this.afterReceived = (done) => void agenda.after(0, done);
    }
    this.review();
  }

  send<C extends Command>(request: DriverRequest<C>, reply: DriverReply<C>): void {
    this.submit(request as DriverRequest, reply as Reply);
  }

  /** The way of every request. */
  submit(original: EnsembleRequest, reply: Reply): void {
    const request = snapshot(original);
    if (this.settings.recordRequests) this.sent.push(request);
    this.client.expect(request, reply);
    if (this.client.connected && this.socket === 'open') this.up.push(() => this.arrive(request));
  }

  close(done: () => void): void {
    const reachable = this.client.connected && this.socket === 'open';
    this.client.finished = true;
    if (reachable) this.up.push(() => this.arrive('close'));
    if (reachable && this.inTouch) this.closed = done;
    else {
      this.quorum.agenda.after(0, () => this.drop());
      this.quorum.agenda.after(0, done);
    }
  }

  now(): number {
    return this.quorum.agenda.now();
  }

  guid(): string {
    return this.quorum.chance.guid();
  }

  change(faults: Partial<Faults>): void {
    this.faults = { ...this.faults, ...faults };
    const { disconnected, blackHoled, isolated, lagMs } = this.faults;
    this.up.block(blackHoled);
    this.down.block(blackHoled);
    this.server.replica.lag(isolated ? Infinity : lagMs);
    if (disconnected && this.socket !== 'none') return this.drop();
    if (!isolated && this.server.alive) for (const message of this.stalled.splice(0)) this.serve(message);
    this.review();
  }

  /** The client gives up its socket. The first few of the requests on their way may still arrive. */
  drop(silentMs = 0): void {
    if (this.socket === 'none') return;
    this.up.keep(this.client.connected ? this.quorum.chance.upTo(this.up.length, 0) : 0);
    this.down.keep(0);
    this.socket = 'none';
    this.stalled = [];
    this.server.detach();
    if (!this.client.everConnected) this.server.end();
    if (this.closed) this.quorum.agenda.after(0, this.closed);
    this.closed = undefined;
    try {
      this.client.disconnect(silentMs);
    } finally {
      this.review();
    }
  }

  end(code: 'SESSION_EXPIRED' | 'AUTH_FAILED'): void {
    try {
      this.client.end(code);
    } finally {
      this.drop();
      this.up.keep(0);
      this.server.end();
      this.review();
    }
  }

  /** Whether the client's pings reach the quorum. */
  private get inTouch(): boolean {
    const { blackHoled, isolated, frozen } = this.faults;
    return this.server.alive && !!this.server.watches && !blackHoled && !isolated && !frozen;
  }

  private removeWatch(request: EnsembleRequest, throttled: () => void): void {
    if (this.client.connected) return this.submit(request, ({ error }) => error === 'THROTTLED' && throttled());
    // A client names its watches only once it has heard that it is connected, and this one is then not among them.
    for (const watches of [this.client.watches, this.server.watches]) watches?.note(request, { result: undefined });
  }

  /** Draws the consequences of any change of state. */
  private review(): void {
    const { disconnected, blackHoled, isolated, frozen } = this.faults;
    if (!this.server.alive && this.server.watches && !isolated) this.hangUp();
    if (this.socket === 'none' && !this.client.finished && !disconnected && !blackHoled && !isolated && !frozen) {
      this.socket = 'open';
      this.up.push(() => this.handshake());
    }
    let phase: number | undefined;
    const sincePing = (): number => (phase ??= this.quorum.chance.oftenAll(this.timeoutMs / 3));
    if (this.server.alive && !this.inTouch) this.expiry.start(sincePing);
    else this.expiry.stop();
    // Pings wait behind a stalled write like any other request.
    if (this.client.connected && (blackHoled || this.stalled.length > 0)) this.readTimeout.start(sincePing);
    else this.readTimeout.stop();
    this.client.vouch(this.client.connected && this.inTouch && !this.settings.heartbeat);
  }

  private handshake(): void {
    if (this.faults.isolated || this.client.finished) return this.drop();
    if (!this.authenticated) return this.toClient(() => this.end('AUTH_FAILED'));
    if (!this.client.everConnected) this.server.begin();
    if (!this.server.alive) return this.toClient(() => this.end('SESSION_EXPIRED'));
    this.toClient(() => {
      try {
        this.client.connect(this.server.id, this.timeoutMs, this.inTouch && !this.settings.heartbeat);
      } finally {
        this.review();
      }
    });
    this.server.attach(this.client.watches, this.client.seenZxid);
    this.expiry.heard();
    this.review();
  }

  private arrive(message: Message): void {
    const { maxRequestBytes } = this.settings;
    const tooLarge = message !== 'close' && maxRequestBytes < Infinity && bytesOf(message) > maxRequestBytes;
    if (this.server.watches) {
      if (tooLarge) this.hangUp();
      else if (message === 'close' || !this.refuseEagerly(message)) this.serve(message);
    } else if (this.faults.isolated || tooLarge) this.dropStragglers();
    else if (message === 'close') this.server.end();
    else if (!this.refusals.spring(message)) this.server.applyUnanswered(message);
    this.review();
  }

  /** Once a request from an abandoned socket is lost, none after it may arrive. A handshake among them is made again. */
  private dropStragglers(): void {
    this.up.keep(0);
    this.socket = 'none';
  }

  /** Such a refusal waits neither for the quorum nor for the replies to earlier requests. */
  private refuseEagerly(request: EnsembleRequest): boolean {
    if (!this.settings.eagerAclCheck || !isWrite(request) || request.command === 'multi') return false;
    if (!this.server.forbids(request) && !this.refusals.spring(request, ({ code }) => code === 'NO_AUTH')) return false;
    this.down.overtake(this.heard(() => this.client.receive(request, { error: 'NO_AUTH' }, 0)));
    return true;
  }

  private serve(message: Message): void {
    if (!this.server.watches) return;
    const { isolated } = this.faults;
    if (isolated && this.stalled.length === 0 && message !== 'close') {
      // A server needs no quorum to throttle.
      if (this.refusals.spring(message, ({ code }) => code === 'THROTTLED')) {
        return this.respond(message, { error: 'THROTTLED' });
      }
    }
    if (isolated && (this.stalled.length > 0 || message === 'close' || isWrite(message))) {
      this.stalled.push(message);
      return;
    }
    if (!isolated) this.expiry.heard();
    if (message === 'close') return this.server.end();
    const loss = this.losses.spring(message);
    const refusal = loss?.of === 'request' ? undefined : this.refusals.spring(message);
    if (!loss) return this.respond(message, this.server.answer(message, !isolated, refusal));
    this.hangUp();
    if (loss.cut) this.faults = { ...this.faults, disconnected: true };
    if (loss.of === 'reply' && !refusal) this.server.applyUnanswered(message);
  }

  private respond(request: EnsembleRequest, answer: Answer): void {
    const { zxid } = this.server.replica.tree;
    const shown = this.settings.basicDriver && 'stat' in answer ? { result: answer.result } : answer;
    this.toClient(() => this.client.receive(request, shown, zxid));
  }

  /** The server closes the socket. What it has already sent still arrives. */
  private hangUp(): void {
    this.socket = 'hungUp';
    this.server.detach();
    this.up.keep(0);
    this.toClient(() => this.drop());
  }

  private toClient(deliver: () => void): void {
    this.down.push(this.heard(deliver));
  }

  private heard(deliver: () => void): () => void {
    return () => {
      this.readTimeout.heard();
      deliver();
    };
  }
}
