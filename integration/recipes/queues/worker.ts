import { writeSync } from 'node:fs';
import { retryOnLoss, withSession } from '@rxkeeper/core';
import { processItems, queueItems } from '@rxkeeper/queues';
import { NEVER, timer } from 'rxjs';

// A consumer process. It prints each value before that is acked, and ends with its parent.
const [servers = '', path = '', fate = ''] = process.argv.slice(2);
process.stdin.on('end', () => process.exit()).resume();

// One that is to be killed has a short session, and never finishes its first item, so that it surely dies with a claim.
const doomed = fate === 'doomed';
let handled = 0;

withSession({ servers, sessionTimeoutMs: doomed ? 4_000 : 60_000 }, (session) => {
  writeSync(1, 'ready\n');
  return queueItems<number>(session, path, { prefetch: 8 }).pipe(
    processItems((value) => {
      writeSync(1, `${value}\n`);
      return doomed && handled++ === 0 ? NEVER : timer(2);
    }),
  );
})
  .pipe(retryOnLoss())
  .subscribe();
