import type {
  Command,
  Driver,
  DriverCommands,
  DriverConnection,
  DriverOptions,
  DriverReply,
  DriverRequest,
  MultiAnswer,
  MultiReadAnswer,
} from '@rxkeeper/core/toolkit';
import type { EnsembleRequest } from '@rxkeeper/testing';

export type Answer<C extends Command = Command> = Parameters<DriverReply<C>>[0];
export type AnyAnswer = Answer | MultiAnswer | MultiReadAnswer;

/** A driver's connection with nothing on top of it but promises and a log. */
export class Peer {
  /** All that the driver has said, in order: `connected`, `changed /a`, `get /a: ok` and so on. */
  readonly log: string[] = [];
  /** The watch events alone. */
  readonly events: string[] = [];
  id = '';
  timeoutMs = 0;
  readonly connection: DriverConnection;
  private readonly waiting = new Set<() => void>();
  private closing?: Promise<void>;

  constructor(driver: Driver, server: string, options: Partial<DriverOptions> = {}) {
    this.connection = driver.open(
      { servers: [server], sessionTimeoutMs: 30_000, auth: [], maxRequestBytes: 1_048_575, ...options },
      {
        connected: (id, timeoutMs) => {
          [this.id, this.timeoutMs] = [id, timeoutMs];
          this.note('connected');
        },
        disconnected: () => this.note('disconnected'),
        ended: (code) => this.note(code),
        watchFired: (type, path) => {
          this.events.push(`${type} ${path}`);
          this.note(`${type} ${path}`);
        },
        vouched: () => undefined,
      },
    );
  }

  /** Resolves once `entry` is in the log `times` times. */
  heard(entry: string, times = 1): Promise<this> {
    return new Promise((resolve) => {
      const check = (): void => {
        if (this.log.filter((each) => each === entry).length < times) return;
        this.waiting.delete(check);
        resolve(this);
      };
      this.waiting.add(check);
      check();
    });
  }

  send<C extends Command>(request: DriverRequest<C> & { command: C }): Promise<Answer<C>> {
    return this.submit(request as DriverRequest) as Promise<Answer<C>>;
  }

  /** Also for the optional abilities. The removal of a watch has no answer, and resolves at once. */
  submit(request: EnsembleRequest): Promise<AnyAnswer> {
    const { connection } = this;
    return new Promise((resolve) => {
      const reply = (answer: AnyAnswer): void => {
        this.note(`${request.command} ${request.path}: ${answer.error ?? 'ok'}`);
        resolve(answer);
      };
      if (request.command === 'multi') connection.multi!(request.operations, reply);
      else if (request.command === 'multiRead') connection.multiRead!(request.paths, reply);
      else if (request.command !== 'unwatch') connection.send(request, reply);
      else {
        connection.unwatch!(request.kind, request.path, () => this.note('unwatch throttled'));
        resolve({ result: undefined });
      }
    });
  }

  /** The result of a request that must succeed. */
  async must<C extends Command>(request: DriverRequest<C> & { command: C }): Promise<DriverCommands[C]['result']> {
    const answer = await this.send<C>(request);
    if (answer.error) throw new Error(`${request.command} ${request.path} failed with ${answer.error}`);
    return answer.result;
  }

  close(): Promise<void> {
    return (this.closing ??= new Promise((resolve) => this.connection.close(resolve)));
  }

  private note(entry: string): void {
    this.log.push(entry);
    for (const check of this.waiting) check();
  }
}
