import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { LOOPBACK } from './ports';

/** The state of the path between two ends. A black hole holds all back, closings too, as a lost route does. */
export type Route = 'open' | 'cut' | 'black-hole';

/** Sees one direction of a connection, and passes on what it chooses to. */
export type Filter = (chunk: Buffer, pass: (data: Buffer) => void) => void;

/** What looks into one relayed connection. */
export interface Tap {
  readonly toServer?: Filter;
  readonly toClient?: Filter;
  readonly closed?: () => void;
}

/** Where a {@link Relay} leads. */
export interface RelayOptions {
  readonly host: string;
  readonly port: number;
  /** For how long to keep trying a target that refuses. */
  readonly patienceMs?: number;
  /** Called for each connection, with a function that drops it. */
  readonly tap?: (drop: () => void) => Tap;
}

/** A TCP proxy on a loopback port, whose route can fail. */
export class Relay {
  /** Added to each direction. */
  delayMs = 0;
  #route: Route = 'open';
  readonly #connections = new Set<Connection>();
  readonly #server = createServer({ noDelay: true, allowHalfOpen: true });

  static async start(options: RelayOptions): Promise<Relay> {
    const relay = new Relay();
    relay.#server.on('connection', (client) => {
      const connection: Connection = new Connection(relay, options, client, () =>
        relay.#connections.delete(connection),
      );
      relay.#connections.add(connection);
      connection.advance();
    });
    await once(relay.#server.listen(0, LOOPBACK), 'listening');
    return relay;
  }

  get port(): number {
    return (this.#server.address() as AddressInfo).port;
  }

  get route(): Route {
    return this.#route;
  }

  set route(route: Route) {
    this.#route = route;
    for (const connection of this.#connections) connection.advance();
  }

  drop(): void {
    for (const connection of this.#connections) connection.drop();
  }

  async stop(): Promise<void> {
    this.route = 'cut';
    await new Promise((done) => this.#server.close(done));
  }
}

/** All that either end does is a step in one queue, so that delays and black holes never change the order. */
class Connection {
  readonly #steps: { due: number; take: () => void }[] = [];
  readonly #tap: Tap;
  #server?: Socket;
  #state: 'new' | 'dialling' | 'linked' | 'dropped' = 'new';
  #timer?: NodeJS.Timeout;

  constructor(
    private readonly relay: Relay,
    private readonly options: RelayOptions,
    private readonly client: Socket,
    private readonly forget: () => void,
  ) {
    this.#tap = options.tap?.(() => this.drop()) ?? {};
    this.#carry(client, () => this.#server, this.#tap.toServer);
    // An attempt that was given up inside a black hole never reaches the server.
    for (const event of ['end', 'error']) client.on(event, () => this.#state === 'new' && this.drop());
  }

  advance(): void {
    if (this.relay.route === 'cut') return this.drop();
    if (this.relay.route === 'black-hole') return;
    if (this.#state === 'new') this.#dial(performance.now() + (this.options.patienceMs ?? 0));
    while (this.#state === 'linked' && this.relay.route === 'open' && this.#steps[0]) {
      clearTimeout(this.#timer);
      const waitMs = this.#steps[0].due - performance.now();
      if (waitMs > 0) return void (this.#timer = setTimeout(() => this.advance(), waitMs));
      this.#steps.shift()?.take();
    }
  }

  drop(): void {
    if (this.#state === 'dropped') return;
    this.#state = 'dropped';
    clearTimeout(this.#timer);
    this.client.destroy();
    this.#server?.destroy();
    this.forget();
    this.#tap.closed?.();
  }

  #dial(deadline: number): void {
    this.#state = 'dialling';
    const server = connect({ host: this.options.host, port: this.options.port, noDelay: true, allowHalfOpen: true });
    const refused = (): void => {
      if (this.#state === 'dropped' || performance.now() >= deadline) this.drop();
      else this.#timer = setTimeout(() => this.#dial(deadline), 20);
    };
    this.#server = server.once('error', refused).once('connect', () => {
      this.#carry(server.off('error', refused), () => this.client, this.#tap.toClient);
      this.#state = 'linked';
      this.advance();
    });
  }

  #carry(from: Socket, to: () => Socket | undefined, filter: Filter = (chunk, pass) => pass(chunk)): void {
    const pass = (data: Buffer): void => void (this.#state === 'linked' && to()?.write(data));
    const queue = (take: () => void): void => {
      this.#steps.push({ due: performance.now() + this.relay.delayMs, take });
      this.advance();
    };
    from.on('data', (chunk: Buffer) => queue(() => filter(chunk, pass)));
    from.on('end', () => queue(() => to()?.end(() => from.writableFinished && this.drop())));
    from.on('error', () => queue(() => this.drop()));
  }
}
