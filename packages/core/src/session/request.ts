import type { Command, DriverCommands, DriverOperation, DriverRequest } from '../driver';
import type { ErrorCode } from '../errors';
import type { NodeData, Stat } from '../node';

/** A driver's commands, and those that it offers as optional members. Their `path` is only for messages. */
interface Commands extends Pick<DriverCommands, Command> {
  multi: { args: { operations: readonly DriverOperation[] }; result: (string | Stat | undefined)[] };
  multiRead: { args: { paths: readonly string[] }; result: (NodeData | ErrorCode)[] };
}

export type Verb = keyof Commands;
export type Request<V extends Verb = Verb> = { [K in V]: { command: K; path: string } & Commands[K]['args'] }[V];
export type Result<V extends Verb> = Commands[V]['result'];

/** Why a request failed. `failed` is the index of the operation at fault, in a multi. */
export interface Refusal {
  readonly error: ErrorCode;
  readonly detail?: string;
  readonly failed?: number;
}

export type Answer = { error?: undefined; result: Result<Verb>; stat?: Stat } | Refusal;

/** Failures that a write meets only on its way through the quorum. A server can be set up to check ACLs by itself. */
const quorumErrors = new Set<ErrorCode>(['BAD_VERSION', 'NO_NODE', 'NODE_EXISTS', 'NOT_EMPTY']);
const writes = new Set<Verb>(['create', 'set', 'delete', 'setAcl']);

/** Whether only a server with a quorum behind it can have given `answer`. */
export function provesQuorum({ command }: Request, answer: Answer): boolean {
  if (command === 'multi') return !answer.error || answer.failed !== undefined;
  return writes.has(command) && (!answer.error || quorumErrors.has(answer.error));
}

export function multiOf(operations: readonly DriverOperation[]): Request<'multi'> {
  return { command: 'multi', path: operations[0]?.path ?? '/', operations };
}

/** The kind of watch that `request` asks for, if any. */
export function watchKindOf(request: Request): 'data' | 'children' | undefined {
  if (!(request as DriverRequest<'get'>).watch) return undefined;
  return request.command === 'children' ? 'children' : 'data';
}
