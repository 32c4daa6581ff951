import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { type Event, type Fact, type History, now } from './history';

/** The file to which all processes of a run append. Each event is one blocking write, so SIGKILL loses none. */
export class Journal {
  private readonly writer: number;
  private readonly reader: number;
  private readonly events: Event[] = [];
  private partialLine = '';

  constructor(folder: string) {
    const file = join(folder, 'journal');
    this.writer = openSync(file, 'a');
    this.reader = openSync(file, 'r');
  }

  record(event: Fact & Partial<Pick<Event, 'at' | 'worker' | 'session'>>): void {
    writeSync(this.writer, `${JSON.stringify({ at: now(), ...event })}\n`);
  }

  /** All that has been recorded with a time from `since` on. */
  read(since = -Infinity): History {
    const lines = (this.partialLine + readFileSync(this.reader, 'latin1')).split('\n');
    this.partialLine = lines.pop()!;
    for (const line of lines) {
      const event = JSON.parse(Buffer.from(line, 'latin1').toString()) as Event;
      // A process can be held up between reading the clock and writing.
      this.events.splice(this.events.findLastIndex(({ at }) => at <= event.at) + 1, 0, event);
    }
    return this.events.slice(this.events.findLastIndex(({ at }) => at < since) + 1);
  }

  close(): void {
    closeSync(this.writer);
    closeSync(this.reader);
  }
}
