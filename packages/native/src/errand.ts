import { connect } from 'node:net';
import type { DriverOptions, ServerAddress } from '@rxkeeper/core/toolkit';
import type { Ticket } from './link';

const [AUTH, AUTH_XID] = [100, -4];
const [CLOSE_SESSION, CLOSE_XID] = [-11, 2 ** 31 - 1];

/** Where an errand goes, as whom, and how long the server may be silent. */
export interface Route {
  readonly address: ServerAddress;
  /** A server that insists on authentication will not even end a session without it. */
  readonly auth: DriverOptions['auth'];
  readonly timeoutMs: number;
}

/** A 32-bit integer in ZooKeeper's wire format. */
export function int(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

/** A string, a buffer or a whole packet in ZooKeeper's wire format: its length, then its bytes. */
export function sized(...parts: (Buffer | string)[]): Buffer {
  const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([int(bytes.length), bytes]);
}

/**
 * Does without the binding what the binding cannot do safely. It connects, starts a session or takes over that of
 * `ticket`, sends `packets` and ends the session. `done` is called once, with the replies that came, also if the server
 * was silent for `timeoutMs` or turned the connection away. Returns a function that cuts the errand short.
 */
export function runErrand(
  errand: Route & { ticket?: Ticket; packets: readonly Buffer[] },
  done: (replies: Buffer[], turnedAway: boolean) => void,
): () => void {
  const { host, port } = errand.address;
  const socket = connect({ host, port, noDelay: true, timeout: errand.timeoutMs });
  const replies: Buffer[] = [];
  let accepted = false;
  let failed = false;
  let unread = Buffer.alloc(0);

  const stop = (): void => void socket.destroy();
  const fail = (): void => {
    failed = true;
    stop();
  };
  const receive = (packet: Buffer): void => {
    if (!accepted) {
      accepted = true;
      const credentials = errand.auth.map(({ scheme, credential }) =>
        sized(int(AUTH_XID), int(AUTH), int(0), sized(scheme), sized(credential)),
      );
      socket.write(Buffer.concat([...credentials, ...errand.packets, sized(int(CLOSE_XID), int(CLOSE_SESSION))]));
    } else if (packet.length < 16 || packet.readInt32BE(0) === CLOSE_XID) stop();
    else replies.push(packet);
  };

  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    while (!socket.destroyed && unread.length >= 4 && unread.length >= 4 + unread.readUInt32BE(0)) {
      const end = 4 + unread.readUInt32BE(0);
      receive(unread.subarray(4, end));
      unread = unread.subarray(end);
    }
  });
  socket.on('timeout', stop).on('error', fail).on('end', fail);
  socket.on('close', () => done(replies, failed && !accepted));
  socket.write(handshake(errand.timeoutMs, errand.ticket));
  return stop;
}

function handshake(timeoutMs: number, ticket: Ticket | undefined): Buffer {
  const [protocolVersion, lastZxid, readOnly] = [int(0), Buffer.alloc(8), Buffer.alloc(1)];
  const id = Buffer.from((ticket?.id ?? '').padStart(16, '0'), 'hex');
  const password = ticket ? Buffer.from(ticket.password, 'hex') : Buffer.alloc(16);
  return sized(protocolVersion, lastZxid, int(timeoutMs), id, sized(password), readOnly);
}
