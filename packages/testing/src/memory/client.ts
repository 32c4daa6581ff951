import type { Command, DriverListener, DriverReply, DriverRequest } from '@rxkeeper/core/toolkit';
import type { Agenda } from './agenda';
import type { Answer } from './commands';
import type { EventType } from './tree';
import { Watches } from './watches';

/** The client's side of one session: what it awaits, watches and has seen. It alone calls the session. */
export class Client {
  readonly watches = new Watches();
  seenZxid = 0;
  connected = false;
  everConnected = false;
  /** After the end of the session, or its `close`, the session hears nothing more. */
  finished = false;
  private vouched = false;
  private readonly awaited: { request: DriverRequest; reply: DriverReply }[] = [];

  constructor(
    private readonly agenda: Agenda,
    private readonly listener: DriverListener,
  ) {}

  expect<C extends Command>(request: DriverRequest, reply: DriverReply<C>): void {
    if (this.connected) this.awaited.push({ request, reply: reply as DriverReply });
    else this.agenda.after(0, () => this.fail(reply as DriverReply));
  }

  connect(id: string, timeoutMs: number, healthy: boolean): void {
    this.connected = this.everConnected = true;
    this.vouch(healthy);
    if (!this.finished) this.listener.connected(id, timeoutMs);
  }

  vouch(healthy: boolean): void {
    if (this.finished || healthy === this.vouched) return;
    this.vouched = healthy;
    this.listener.vouched(healthy);
  }

  receive(answer: Answer, zxid: number): void {
    const { request, reply } = this.awaited.shift()!;
    this.seenZxid = zxid;
    this.watches.note(request, answer);
    if (!this.finished) reply(answer);
  }

  hear(type: EventType, path: string): void {
    if (this.watches.take(type, path) && !this.finished) this.listener.watchFired(type, path);
  }

  disconnect(silentMs: number): void {
    if (!this.connected) return;
    this.connected = false;
    for (const { reply } of this.awaited.splice(0)) this.fail(reply);
    this.vouch(false);
    if (!this.finished) this.listener.disconnected(silentMs);
  }

  end(code: 'SESSION_EXPIRED' | 'AUTH_FAILED'): void {
    if (this.finished) return;
    this.finished = true;
    this.listener.ended(code);
  }

  /** A step each, so that a reply that throws takes no other with it. */
  private fail(reply: DriverReply): void {
    if (this.finished) return;
    this.agenda.promptly(() => {
      if (!this.finished) reply({ error: 'CONNECTION_LOSS' });
    });
  }
}
