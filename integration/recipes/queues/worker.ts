import { writeSync } from 'node:fs';
import { retryOnLoss, withSession } from '@rxkeeper/core';
import { processItems, queueItems } from '@rxkeeper/queues';
import { NEVER, tap, timer } from 'rxjs';

// A consumer process. It prints each value before that is acked, and ends with its parent. A negative one fails once.
const [servers = '', path = '', fate = ''] = process.argv.slice(2);
process.stdin.on('end', () => process.exit()).resume();

// One that is to be killed has a short session, and never finishes its first item, so that it surely dies with a claim.
const doomed = fate === 'doomed';
let handled = 0;

withSession({ servers, sessionTimeoutMs: doomed ? 4_000 : 60_000 }, (session) => {
  writeSync(1, 'ready\n');
  return queueItems<number>(session, path, { prefetch: 8, backoff: { delayMs: 50 } }).pipe(
    processItems(
      (value, { attempt }) => {
        writeSync(1, `given ${value} ${Date.now()}\n`);
        if (doomed && handled++ === 0) return NEVER;
        if (value < 0 && attempt === 1) throw new Error('The first attempt fails.');
        return timer(2).pipe(tap(() => writeSync(1, `finished ${value} ${attempt}\n`)));
      },
      { onError: () => undefined },
    ),
  );
})
  .pipe(retryOnLoss())
  .subscribe();
