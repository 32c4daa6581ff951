import type { Agenda, Task } from './agenda';

interface Message {
  deliver: () => void;
  task?: Task;
}

/** One direction of a connection: messages arrive late, but in order. */
export class Pipe {
  private readonly messages: Message[] = [];
  private blocked = false;

  constructor(
    private readonly agenda: Agenda,
    private readonly latency: () => number,
  ) {}

  get length(): number {
    return this.messages.length;
  }

  push(deliver: () => void): void {
    const message = { deliver };
    if (!this.blocked) this.dispatch(message, this.messages.at(-1));
    this.messages.push(message);
  }

  /** Like `push`, but the message arrives before all that are on their way. */
  overtake(deliver: () => void): void {
    this.push(deliver);
    for (const message of this.messages) [message.deliver, deliver] = [deliver, message.deliver];
  }

  /** Loses all but the first `count` messages. */
  keep(count: number): void {
    for (const { task } of this.messages.splice(count)) this.agenda.cancel(task);
  }

  /** A blocked pipe loses nothing, as TCP sends again what was not acknowledged. */
  block(blocked: boolean): void {
    if (blocked === this.blocked) return;
    this.blocked = blocked;
    this.messages.forEach((message, index) => {
      if (blocked) this.agenda.cancel(message.task);
      else this.dispatch(message, this.messages[index - 1]);
    });
  }

  private dispatch(message: Message, ahead: Message | undefined): void {
    const due = Math.max(this.agenda.now() + this.latency(), ahead?.task?.due ?? 0);
    message.task = this.agenda.at(due, () => this.messages.shift()?.deliver());
  }
}
