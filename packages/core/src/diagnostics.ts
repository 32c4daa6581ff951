import { channel } from 'node:diagnostics_channel';
import { debuglog } from 'node:util';

const debug = debuglog('rxkeeper');

/** Publishes to a diagnostics channel and to `NODE_DEBUG`. Messages never hold credentials or node data. */
class Topic<Message extends object> {
  private readonly channel;

  constructor(private readonly name: string) {
    this.channel = channel(`rxkeeper:${name}`);
  }

  /** Ask before building a message, so that it costs nothing when nobody listens. */
  get wanted(): boolean {
    return this.channel.hasSubscribers || debug.enabled;
  }

  publish(message: Message): void {
    this.channel.publish(message);
    debug('%s %j', this.name, message);
  }
}

interface Message {
  sessionId: string | undefined;
}

export const sessionTopic = new Topic<Message & { state: string; error?: string; server?: string; reason?: string }>(
  'session',
);
export const claimTopic = new Topic<Message & { path: string; status: string }>('claim');
export const requestTopic = new Topic<Message & { command: string; path: string; durationMs: number; error?: string }>(
  'request',
);
