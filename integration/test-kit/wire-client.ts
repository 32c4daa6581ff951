import { once } from 'node:events';
import { connect } from 'node:net';

/** A bare ZooKeeper client that never reconnects or pings by itself, so a test sees just what the wire does. */
export interface WireClient {
  readonly sessionId: string;
  readonly closed: Promise<void>;
  /** Each resolves with the server's error code, or with 'dropped' if the connection closes first. */
  create(path: string, flags?: number): Promise<Answer>;
  delete(path: string): Promise<Answer>;
  exists(path: string, watch?: boolean): Promise<Answer>;
  ping(): Promise<Answer>;
  destroy(): void;
}

type Answer = number | 'dropped';

export const OK = 0;
export const NO_NODE = -101;
export const CONTAINER = 4;

function int(value: number): Buffer {
  const buffer = Buffer.alloc(4);
  buffer.writeInt32BE(value);
  return buffer;
}
const sized = (data: Buffer): Buffer => Buffer.concat([int(data.length), data]);
const text = (value: string): Buffer => sized(Buffer.from(value));
const OPEN_ACL = Buffer.concat([int(1), int(31), text('world'), text('anyone')]);

/** Resolves once the server has granted a session, and rejects if the connection closes first. */
export async function openWireClient(address: string): Promise<WireClient> {
  const [host, port] = address.split(':');
  const socket = connect({ host, port: Number(port), noDelay: true }).on('error', () => {});
  const closed = new Promise<void>((resolve) => socket.on('close', () => resolve()));
  const send = (...parts: Buffer[]): void => void socket.write(sized(Buffer.concat(parts)));

  let pending = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 4 && pending.length >= 4 + pending.readInt32BE()) {
      const body = pending.subarray(4, 4 + pending.readInt32BE());
      pending = pending.subarray(4 + body.length);
      socket.emit(`reply ${body.readInt32BE()}`, body);
    }
  });
  const replyTo = (xid: number): Promise<Buffer | void> =>
    Promise.race([
      closed,
      once(socket, `reply ${xid}`).then(
        ([body]) => body as Buffer,
        () => {},
      ),
    ]);

  // The handshake's reply starts with the protocol version, 0, where later replies have their xid.
  send(int(0), Buffer.alloc(8), int(120_000), Buffer.alloc(8), sized(Buffer.alloc(16)));
  const granted = await replyTo(0);
  if (!granted) throw new Error('The connection was dropped.');

  let lastXid = 0;
  async function request(xid: number, ...parts: Buffer[]): Promise<Answer> {
    send(int(xid), ...parts);
    return (await replyTo(xid))?.readInt32BE(12) ?? 'dropped';
  }
  return {
    sessionId: granted.toString('hex', 8, 16),
    closed,
    create: (path, flags = 0) =>
      request(++lastXid, int(flags === CONTAINER ? 19 : 1), text(path), text(''), OPEN_ACL, int(flags)),
    delete: (path) => request(++lastXid, int(2), text(path), int(-1)),
    exists: (path, watch = false) => request(++lastXid, int(3), text(path), Buffer.of(Number(watch))),
    ping: () => request(-2, int(11)),
    destroy: () => void socket.destroy(),
  };
}
