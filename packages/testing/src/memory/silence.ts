import type { Agenda, Task } from './agenda';

/** One end's patience with the other. Pings are never sent, only assumed, so a healthy session needs no timer. */
export class Silence {
  private heardAt = 0;
  private deadline?: Task;

  constructor(
    private readonly agenda: Agenda,
    private readonly limitMs: number,
    private readonly giveUp: (silentMs: number) => void,
  ) {}

  heard(): void {
    this.heardAt = this.agenda.now();
    if (this.deadline) this.plan();
  }

  /** Pings stop getting through. `sincePing` says how long ago the last one did. */
  start(sincePing: () => number): void {
    if (this.deadline) return;
    this.heardAt = Math.max(this.heardAt, this.agenda.now() - sincePing());
    this.plan();
  }

  stop(): void {
    if (!this.deadline) return;
    this.agenda.cancel(this.deadline);
    this.deadline = undefined;
    this.heard();
  }

  private plan(): void {
    this.agenda.cancel(this.deadline);
    this.deadline = this.agenda.at(this.heardAt + this.limitMs, () => {
      this.deadline = undefined;
      this.giveUp(this.agenda.now() - this.heardAt);
    });
  }
}
