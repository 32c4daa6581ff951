import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';

/** An object in a peer. A call settles when the command has returned there, so `acquire` may stay pending. */
export type Remote = <T = unknown>(command: string) => Promise<T>;

interface Reply {
  serial: number;
  result?: unknown;
  error?: string;
}

/**
 * Another client's process. It reads a JSON request from each line: `{ serial, make, options }` makes an object, and
 * `{ serial, to, command }` calls the one that request `to` made. Replies come in any order. It exits with its input.
 */
export class Peer {
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly pending = new Map<number, (reply: Reply) => void>();
  private readonly ended: Promise<Error>;
  private serial = 0;

  constructor(program: string, args: readonly string[]) {
    this.child = spawn(program, args);
    let complaints = '';
    const complain = (text: unknown): void => void (complaints += String(text));
    this.child.on('error', complain).stdin.on('error', complain);
    this.child.stderr.on('data', complain);
    this.ended = new Promise((resolve) =>
      this.child.on('close', (code, signal) =>
        resolve(new Error(`${program} ended with ${signal ?? code}: ${complaints}`)),
      ),
    );
    createInterface(this.child.stdout).on('line', (line) => {
      const reply = JSON.parse(line) as Reply;
      this.pending.get(reply.serial)?.(reply);
      this.pending.delete(reply.serial);
    });
  }

  /** `kind` is the name of the peer's class. Recipes use the latest `client`. */
  async make(kind: string, options: object): Promise<Remote> {
    const { serial: to } = await this.request({ make: kind, options });
    return async <T>(command: string) => (await this.request({ to, command })).result as T;
  }

  async stop(): Promise<void> {
    this.child.kill('SIGKILL');
    await this.ended;
  }

  private async request(request: object): Promise<Reply> {
    const serial = this.serial++;
    const answered = new Promise<Reply>((resolve) => this.pending.set(serial, resolve));
    this.child.stdin.write(`${JSON.stringify({ serial, ...request })}\n`);
    const reply = await Promise.race([answered, this.ended.then((error) => Promise.reject(error))]);
    if (reply.error) throw new Error(`${reply.error}, in answer to ${JSON.stringify(request)}`);
    return reply;
  }
}
