import type { DriverListener } from '@rxkeeper/core/toolkit';
import type { Agenda } from './agenda';
import type { EnsembleRequest } from './memory-ensemble';
import type { Answer, Reply } from './requests';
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
  private readonly awaited = new Map<EnsembleRequest, Reply>();

  constructor(
    private readonly agenda: Agenda,
    private readonly listener: DriverListener,
  ) {}

  expect(request: EnsembleRequest, reply: Reply): void {
    if (this.connected) this.awaited.set(request, reply);
    else this.agenda.after(0, () => this.fail(reply));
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

  receive(request: EnsembleRequest, answer: Answer, zxid: number): void {
    const reply = this.awaited.get(request)!;
    this.awaited.delete(request);
    this.seenZxid = zxid || this.seenZxid;
    this.watches.note(request, answer);
    if (!this.finished) reply(answer);
  }

  hear(type: EventType, path: string): void {
    if (this.watches.take(type, path) && !this.finished) this.listener.watchFired(type, path);
  }

  disconnect(silentMs: number): void {
    if (!this.connected) return;
    this.connected = false;
    for (const [request, reply] of this.awaited) {
      this.watches.note(request, { error: 'CONNECTION_LOSS' });
      this.fail(reply);
    }
    this.awaited.clear();
    this.vouch(false);
    if (!this.finished) this.listener.disconnected(silentMs);
  }

  end(code: 'SESSION_EXPIRED' | 'AUTH_FAILED'): void {
    if (this.finished) return;
    this.finished = true;
    this.listener.ended(code);
  }

  /** A step each, so that a reply that throws takes no other with it. */
  private fail(reply: Reply): void {
    if (this.finished) return;
    this.agenda.promptly(() => {
      if (!this.finished) reply({ error: 'CONNECTION_LOSS' });
    });
  }
}
