import type { DriverOperation, MultiAnswer, MultiReadAnswer } from '../driver';
import type { Stat } from '../node';
import { failureOf } from '../server-codes';
import { Malformed, type Reader, type Writer } from './bytes';
import { opcodeOf, writeRequest } from './commands';
import { Op, readNode, readStat } from './records';
import type { Call } from './wire';

/** Writes that take effect all together or not at all. */
export function multiCall(operations: readonly DriverOperation[]): Call<MultiAnswer> {
  return {
    opcode: Op.multi,
    write(writer) {
      for (const operation of operations) writeRequest(writePartHeader(writer, opcodeOf(operation)), operation);
      writeEnd(writer);
    },
    read(reader) {
      const result: (string | Stat | undefined)[] = [];
      for (const [index, operation] of operations.entries()) {
        const type = readPartHeader(reader);
        if (type !== Op.error) result.push(readResult(reader, type, operation));
        else {
          // In a failed multi every part is an error, with code 0 for those ahead of the one that failed.
          const code = reader.int();
          if (code !== 0) return { ...failureOf(code), failed: index };
        }
      }
      if (result.length < operations.length) throw new Malformed('says that a multi failed, but not why');
      return { result };
    },
  };
}

/** The data of several nodes. Each read fails alone. */
export function multiReadCall(paths: readonly string[]): Call<MultiReadAnswer> {
  return {
    opcode: Op.multiRead,
    write(writer) {
      for (const path of paths)
        writeRequest(writePartHeader(writer, Op.getData), { command: 'get', path, watch: false });
      writeEnd(writer);
    },
    read: (reader) => ({
      result: paths.map(() => {
        const type = readPartHeader(reader);
        if (type === Op.error) return failureOf(reader.int()).error;
        if (type === Op.getData) return readNode(reader);
        throw mismatch();
      }),
    }),
  };
}

function readResult(reader: Reader, type: number, operation: DriverOperation): string | Stat | undefined {
  if (operation.command !== 'create') {
    if (type !== opcodeOf(operation)) throw mismatch();
    return type === Op.setData ? readStat(reader) : undefined;
  }
  // Which of the two comes back depends on the kind of node and on the server's version.
  if (type !== Op.create && type !== Op.create2) throw mismatch();
  const path = reader.string();
  if (type === Op.create2) readStat(reader);
  return path;
}

// Each part starts with its type, whether the list has ended, and an error code that nobody needs.

function writePartHeader(writer: Writer, type: number): Writer {
  return writer.int(type).boolean(false).int(-1);
}

function writeEnd(writer: Writer): void {
  writer.int(-1).boolean(true).int(-1);
}

function readPartHeader(reader: Reader): number {
  const type = reader.int();
  if (reader.boolean()) throw mismatch();
  reader.int();
  return type;
}

function mismatch(): Malformed {
  return new Malformed('does not match the parts of its request');
}
