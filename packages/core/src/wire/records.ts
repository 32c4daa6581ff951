import type { DriverListener } from '../driver';
import type { Acl, NodeData, Permission, Stat } from '../node';
import { Malformed, type Reader, type Writer } from './bytes';

/** The opcodes in use, under their names in ZooKeeper's `ZooDefs`. */
export const Op = {
  close: -11,
  error: -1,
  create: 1,
  delete: 2,
  exists: 3,
  getData: 4,
  setData: 5,
  getAcl: 6,
  setAcl: 7,
  sync: 9,
  ping: 11,
  getChildren2: 12,
  check: 13,
  multi: 14,
  create2: 15,
  removeWatches: 18,
  createContainer: 19,
  createTtl: 21,
  multiRead: 22,
  auth: 100,
  setWatches: 101,
  sasl: 102,
} as const;

/** Whether a request of this kind changes anything. */
export function isWrite(opcode: number): boolean {
  return writes.includes(opcode);
}

const writes: readonly number[] = [
  Op.create2,
  Op.createContainer,
  Op.createTtl,
  Op.delete,
  Op.setData,
  Op.setAcl,
  Op.multi,
];

/** The xids that are not counted. */
export const Xid = { event: -1, ping: -2, auth: -4, setWatches: -8 } as const;

/** What a handshake offers and, with the timeout that the server chose, gets back. */
export interface Ticket {
  readonly timeoutMs: number;
  readonly sessionId: bigint;
  readonly password: Buffer;
}

export type WatchEvent = Parameters<DriverListener['watchFired']>[0];

const PROTOCOL_VERSION = 0;
const PASSWORD_BYTES = 16;
/** In the order of their bits. */
const PERMISSIONS: readonly Permission[] = ['read', 'write', 'create', 'delete', 'admin'];
/** In the order of their numbers, from 1. */
const EVENTS: readonly WatchEvent[] = ['created', 'deleted', 'changed', 'children'];

/** Asks for a new session. */
export function blankTicket(timeoutMs: number): Ticket {
  return { timeoutMs, sessionId: 0n, password: Buffer.alloc(PASSWORD_BYTES) };
}

export function writeHandshake(writer: Writer, { timeoutMs, sessionId, password }: Ticket, lastZxid: bigint): void {
  const acceptsReadOnly = false;
  writer.int(PROTOCOL_VERSION).long(lastZxid).int(timeoutMs).long(sessionId).buffer(password).boolean(acceptsReadOnly);
}

/** Gives nothing if the session has expired. */
export function readHandshake(reader: Reader): Ticket | undefined {
  const version = reader.int();
  const ticket = { timeoutMs: reader.int(), sessionId: reader.long(), password: reader.buffer() };
  // Strict, lest some other service's zeros end the session.
  if (version !== PROTOCOL_VERSION || ticket.password.length !== PASSWORD_BYTES) throw new Malformed('is no handshake');
  return ticket.timeoutMs > 0 ? ticket : undefined;
}

/** `type` is absent for news that concerns no watch of ours. */
export function readEvent(reader: Reader): { type: WatchEvent | undefined; state: number; path: string } {
  return { type: EVENTS[reader.int() - 1], state: reader.int(), path: reader.string() };
}

export function readStat(reader: Reader): Stat {
  return {
    czxid: reader.long(),
    mzxid: reader.long(),
    ctime: reader.date(),
    mtime: reader.date(),
    version: reader.int(),
    cversion: reader.int(),
    aversion: reader.int(),
    ephemeralOwner: ownerOf(reader.long()),
    dataLength: reader.int(),
    numChildren: reader.int(),
    pzxid: reader.long(),
  };
}

export function readNode(reader: Reader): NodeData {
  return { data: reader.buffer(), stat: readStat(reader) };
}

export function readAcl(reader: Reader): Acl {
  const bits = reader.int();
  const permissions = PERMISSIONS.filter((_, bit) => bits & (1 << bit));
  return { scheme: reader.string(), id: reader.string(), permissions };
}

export function writeAcl(writer: Writer, { scheme, id, permissions }: Acl): void {
  const bits = permissions.reduce((sum, name) => sum | (1 << PERMISSIONS.indexOf(name)), 0);
  writer.int(bits).string(scheme).string(id);
}

/** A session's id as the server's logs show it. That of a server numbered above 127 is a negative long. */
export function formatSessionId(id: bigint): string {
  return BigInt.asUintN(64, id).toString(16);
}

function ownerOf(id: bigint): string | undefined {
  return id === 0n ? undefined : formatSessionId(id);
}
