// Runs one worker in a process of its own, and tells the parent what happens.
import { createClient } from 'rxkeeper';
import { type Say, SESSION_TIMEOUT_MS } from './story';
import { worker } from './worker';

const [servers = '', root = '', name = ''] = process.argv.slice(2);
const say: Say = (kind, text, token) => void (process.connected && process.send?.({ kind, text, token }));

const zk = createClient({
  servers,
  sessionTimeoutMs: SESSION_TIMEOUT_MS,
  retry: { onRetry: ({ code }) => say('trouble', `starts again after ${code}`) },
});
worker(zk, root, name, say).subscribe();
process.once('disconnect', () => void zk.close());
