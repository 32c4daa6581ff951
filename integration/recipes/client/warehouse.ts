import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';

/** What a process of the example service has asked for. */
export interface Task {
  readonly task: 'ship' | 'restock' | 'count';
  readonly by: string;
  readonly order?: string;
  readonly round?: number;
  readonly at: number;
  /** Whether the process gave up on it. */
  aborted?: boolean;
}

/** The other end of the example service's work. That for an order whose name begins with `slow` lasts until `finish`. */
export class Warehouse {
  readonly tasks: Task[] = [];
  private readonly running = new Map<Task, ServerResponse>();
  private readonly server = createServer((request, response) => {
    const begin = (body: unknown): void => {
      const task = { ...(body as Task), at: performance.now() };
      this.tasks.push(task);
      response.on('close', () => (task.aborted = !response.writableEnded));
      if (task.order?.startsWith('slow')) this.running.set(task, response);
      else response.end();
    };
    json(request).then(begin, () => response.destroy());
  });

  /** Resolves with its URL. */
  async listen(): Promise<string> {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  find(like: Partial<Task>): Task[] {
    return this.tasks.filter((task) => Object.entries(like).every(([key, value]) => task[key as keyof Task] === value));
  }

  finish(...tasks: Task[]): void {
    for (const task of tasks) this.running.get(task)?.end();
  }

  close(): void {
    this.server.close().closeAllConnections();
  }
}
