import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { type Reader, Writer } from '../../../packages/core/src/wire/bytes';
import { FrameSplitter } from '../../../packages/core/src/wire/framing';
import { Op, Xid } from '../../../packages/core/src/wire/records';

/** One frame from a client, and the means to answer it. */
export interface Request {
  readonly op: keyof typeof Op;
  readonly xid: number;
  readonly body: Reader;
  readonly socket: Socket;
  reply(options?: { code?: number; zxid?: bigint; write?: (writer: Writer) => void }): void;
}

/** A server that accepts every session, and answers as a test tells it to. */
export interface MockServer {
  readonly address: string;
  /** For each connection: what its handshake offered, and the requests that followed. */
  readonly connections: { sessionId: bigint; lastZxid: bigint; ops: string[]; socket: Socket }[];
  /** By opcode. Without a handler, a request succeeds at zxid 1, with a body of zeros that suits any reader. */
  readonly on: Partial<Record<keyof typeof Op, (request: Request) => void>>;
  /** Sends an event on the latest connection: 1 is created, 2 deleted, 3 changed. */
  notify(type: number, path: string, zxid?: bigint): void;
  /** Closes the latest connection. */
  hangUp(): void;
}

export const frame = (write: (writer: Writer) => void): Buffer => new Writer().frame(write).take();

/** Starts servers on the loopback address, and stops them after the file's last test. */
export function useMocks(): {
  listen: (onSocket: (socket: Socket) => void) => Promise<string>;
  mock: (on?: MockServer['on']) => Promise<MockServer>;
} {
  const stops: (() => void)[] = [];
  afterAll(() => stops.forEach((stop) => stop()));

  async function listen(onSocket: (socket: Socket) => void): Promise<string> {
    const server = createServer({ noDelay: true }, (socket) => {
      stops.push(() => socket.destroy());
      onSocket(socket.on('error', () => undefined));
    }).listen(0, '127.0.0.1');
    stops.push(() => server.close());
    await once(server, 'listening');
    return `127.0.0.1:${(server.address() as AddressInfo).port}`;
  }

  async function mock(on: MockServer['on'] = {}): Promise<MockServer> {
    const connections: MockServer['connections'] = [];
    const address = await listen((socket) => {
      let ops: string[] | undefined;
      const splitter = new FrameSplitter(2 ** 31, (body) => {
        if (ops) {
          const request = readRequest(body, socket);
          ops.push(request.op);
          return (on[request.op] ?? (() => request.reply()))(request);
        }
        const [, lastZxid, timeoutMs, sessionId] = [body.int(), body.long(), body.int(), body.long()];
        connections.push({ sessionId, lastZxid, ops: (ops = []), socket });
        socket.write(frame((writer) => writer.int(0).int(timeoutMs).long(0xabcn).buffer(Buffer.alloc(16))));
      });
      socket.on('data', (chunk: Buffer) => splitter.push(chunk));
    });
    const latest = (): Socket => connections.at(-1)!.socket;
    return {
      address,
      connections,
      on,
      notify: (type, path, zxid = -1n) =>
        latest().write(frame((writer) => writer.int(Xid.event).long(zxid).int(0).int(type).int(3).string(path))),
      hangUp: () => latest().end(),
    };
  }

  return { listen, mock };
}

function readRequest(body: Reader, socket: Socket): Request {
  const [xid, opcode] = [body.int(), body.int()];
  const op = (Object.keys(Op) as Request['op'][]).find((name) => Op[name] === opcode)!;
  const zeros = (writer: Writer): void => Array.from({ length: 20 }).forEach(() => writer.int(0));
  const reply: Request['reply'] = ({ code = 0, zxid = 1n, write = zeros } = {}) =>
    socket.write(frame((writer) => write(writer.int(xid).long(zxid).int(code))));
  return { op, xid, body, socket, reply };
}
