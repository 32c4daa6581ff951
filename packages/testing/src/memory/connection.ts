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
import { isWrite } from './commands';
import { takeLoss, type Loss } from './losses';
import { Pipe } from './pipe';
import type { Quorum } from './quorum';
import { Server } from './server';
import { Silence } from './silence';

/** The faults of one session that last until they are lifted. */
export interface Faults {
  readonly disconnected: boolean;
  readonly blackHoled: boolean;
  readonly isolated: boolean;
  readonly lagMs: number;
  readonly delayMs: number;
}

export const NO_FAULTS: Faults = { disconnected: false, blackHoled: false, isolated: false, lagMs: 0, delayMs: 0 };

export interface Settings {
  readonly latencyMs: number;
  readonly heartbeat: boolean;
  readonly recordRequests: boolean;
}

type Message = DriverRequest | 'close';

/** The network between one session's client and its server, through all reconnections and faults. */
export class Connection implements DriverConnection {
  readonly server: Server;
  readonly sent: DriverRequest[] = [];
  readonly losses: Loss[] = [];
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
    const digests = authenticate(options.auth);
    const latency = (): number => chance.upTo(settings.latencyMs, settings.latencyMs) + this.faults.delayMs;
    this.authenticated = digests !== undefined;
    this.timeoutMs = options.sessionTimeoutMs;
    this.client = new Client(agenda, listener);
    this.server = new Server(quorum, digests ?? [], (type, path) => this.toClient(() => this.client.hear(type, path)));
    this.up = new Pipe(agenda, latency);
    this.down = new Pipe(agenda, latency);
    this.readTimeout = new Silence(agenda, Math.floor((this.timeoutMs * 2) / 3), (silentMs) => this.drop(silentMs));
    this.expiry = new Silence(agenda, this.timeoutMs, () => {
      this.server.end();
      this.review();
    });
    this.review();
  }

  send<C extends Command>(original: DriverRequest<C>, reply: DriverReply<C>): void {
    const request = snapshot(original as DriverRequest);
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
    return this.server.alive && !!this.server.watches && !this.faults.blackHoled && !this.faults.isolated;
  }

  /** Draws the consequences of any change of state. */
  private review(): void {
    const { disconnected, blackHoled, isolated } = this.faults;
    if (!this.server.alive && this.server.watches && !isolated) this.hangUp();
    if (this.socket === 'none' && !this.client.finished && !disconnected && !blackHoled && !isolated) {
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
    if (this.server.watches) this.serve(message);
    else if (this.faults.isolated) this.dropStragglers();
    else if (message === 'close') this.server.end();
    else this.server.applyUnanswered(message);
    this.review();
  }

  /** Once a request from an abandoned socket is lost, none after it may arrive. A handshake among them is made again. */
  private dropStragglers(): void {
    this.up.keep(0);
    this.socket = 'none';
  }

  private serve(message: Message): void {
    if (!this.server.watches) return;
    const { isolated } = this.faults;
    if (isolated && (this.stalled.length > 0 || message === 'close' || isWrite(message))) {
      this.stalled.push(message);
      return;
    }
    if (!isolated) this.expiry.heard();
    if (message === 'close') return this.server.end();
    const loss = takeLoss(this.losses, message);
    if (loss) {
      this.hangUp();
      if (loss.cut) this.faults = { ...this.faults, disconnected: true };
      if (loss.of === 'reply') this.server.applyUnanswered(message);
      return;
    }
    const answer = this.server.answer(message, !isolated);
    const { zxid } = this.server.replica.tree;
    this.toClient(() => this.client.receive(answer, zxid));
  }

  /** The server closes the socket. What it has already sent still arrives. */
  private hangUp(): void {
    this.socket = 'hungUp';
    this.server.detach();
    this.up.keep(0);
    this.toClient(() => this.drop());
  }

  private toClient(deliver: () => void): void {
    this.down.push(() => {
      this.readTimeout.heard();
      deliver();
    });
  }
}

/** The caller may reuse its buffer as soon as `send` returns. */
export function snapshot(request: DriverRequest): DriverRequest {
  if ('data' in request) return { ...request, data: Buffer.from(request.data) };
  if (request.command !== 'setAcl') return { ...request };
  return { ...request, acl: request.acl.map((entry) => ({ ...entry, permissions: [...entry.permissions] })) };
}
