import type { Command, DriverCommands, DriverOperation, DriverRequest } from '../driver';
import type { Acl, Mode, Stat } from '../node';
import type { Reader, Writer } from './bytes';
import { Op, readAcl, readNode, readStat, writeAcl } from './records';
import type { Call } from './wire';

type Success<C extends Command> = { error?: undefined; result: DriverCommands[C]['result']; stat?: Stat };

const OPEN_TO_ALL: readonly Acl[] = [
  { scheme: 'world', id: 'anyone', permissions: ['read', 'write', 'create', 'delete', 'admin'] },
];

const createFlags: Record<Mode, number> = {
  persistent: 0,
  ephemeral: 1,
  'persistent-sequential': 2,
  'ephemeral-sequential': 3,
  container: 4,
};
const [WITH_TTL, SEQUENTIAL_WITH_TTL] = [5, 6];

const opcodes: Record<Command | 'check', number> = {
  create: Op.create2,
  delete: Op.delete,
  set: Op.setData,
  get: Op.getData,
  exists: Op.exists,
  children: Op.getChildren2,
  getAcl: Op.getAcl,
  setAcl: Op.setAcl,
  sync: Op.sync,
  check: Op.check,
};

/** Reads a reply whose body is empty, or of no interest. */
export const readNothing = (): { error?: undefined; result: undefined } => ({ result: undefined });
const readName = (reader: Reader): string => reader.string();

const readers: { [C in Command]: (reader: Reader) => Success<C> } = {
  create: (reader) => ({ result: reader.string(), stat: readStat(reader) }),
  delete: readNothing,
  set: (reader) => ({ result: readStat(reader) }),
  get: (reader) => ({ result: readNode(reader) }),
  exists: (reader) => ({ result: readStat(reader) }),
  children: (reader) => ({ result: { names: reader.list(readName), stat: readStat(reader) } }),
  getAcl: (reader) => ({ result: { acl: reader.list(readAcl), stat: readStat(reader) } }),
  setAcl: readNothing,
  sync: readNothing,
};

/** One of the seam's requests, in the protocol's terms. */
export function commandCall(request: DriverRequest): Call<Success<Command>> {
  return {
    opcode: opcodeOf(request),
    write: (writer) => writeRequest(writer, request),
    read: readers[request.command],
  };
}

export function opcodeOf(request: DriverRequest | DriverOperation): number {
  if (request.command !== 'create') return opcodes[request.command];
  // Under any other opcode the server would make a plain node, without a word.
  if (request.mode === 'container') return Op.createContainer;
  return request.ttlMs === undefined ? opcodes.create : Op.createTtl;
}

export function writeRequest(writer: Writer, request: DriverRequest | DriverOperation): Writer {
  writer.string(request.path);
  switch (request.command) {
    case 'create':
      writer.buffer(request.data).list(request.acl ?? OPEN_TO_ALL, writeAcl);
      if (request.ttlMs === undefined) return writer.int(createFlags[request.mode]);
      return writer.int(request.mode === 'persistent' ? WITH_TTL : SEQUENTIAL_WITH_TTL).long(BigInt(request.ttlMs));
    case 'set':
      return writer.buffer(request.data).int(request.version);
    case 'setAcl':
      return writer.list(request.acl, writeAcl).int(request.version);
    case 'delete':
    case 'check':
      return writer.int(request.version);
    case 'get':
    case 'exists':
    case 'children':
      return writer.boolean(request.watch);
    case 'getAcl':
    case 'sync':
      return writer;
  }
}
