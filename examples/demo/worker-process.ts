// Runs one worker in a process of its own, and tells the parent what happens.
import { fromEvent, takeUntil } from 'rxjs';
import { retryOnLoss, withSession } from 'rxkeeper';
import { type Say, SESSION_TIMEOUT_MS } from './story';
import { worker } from './worker';

const [servers = '', root = '', name = ''] = process.argv.slice(2);
const say: Say = (kind, text, token) => void (process.connected && process.send?.({ kind, text, token }));

withSession({ servers, sessionTimeoutMs: SESSION_TIMEOUT_MS }, (session) => worker(session, root, name, say))
  .pipe(
    retryOnLoss({ onRetry: ({ code }) => say('trouble', `starts again after ${code}`) }),
    takeUntil(fromEvent(process, 'disconnect')),
  )
  .subscribe();
