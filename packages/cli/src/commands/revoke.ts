import { revoke as revokeHolders, watchContenders } from '@rxkeeper/locks';
import { first, mergeMap } from 'rxjs';
import { type Command, JSON_OPTION } from '../command';
import { misuse } from '../failure';
import { count } from '../output';
import { nameOf } from '../status/view';

export const revoke: Command = {
  summary: "Ask a lock's holders to let go, and wait until they have",
  options: {
    grace: { value: 'TIME', help: 'delete the node of a holder that is still there after this long' },
    message: { value: 'TEXT', help: 'unlock (the default), or __REVOKE__ for holders that use Curator' },
    ...JSON_OPTION,
  },
  prepare(path, given) {
    const [graceMs, message = 'unlock'] = [given.duration('grace'), given.text('message')];
    if (message !== 'unlock' && message !== '__REVOKE__') throw misuse('--message takes unlock or __REVOKE__.');
    return (session) =>
      watchContenders(session, path).pipe(
        first(),
        mergeMap(async (line) => {
          await revokeHolders(session, path, { graceMs, message });
          const revoked = line.filter(({ holds }) => holds).map(({ id, session, node }) => ({ id, session, node }));
          return {
            json: { path, revoked },
            title:
              revoked.length > 0 ? `${path}: revoked ${count(revoked.length, 'holder')}` : `${path}: nobody holds it`,
            rows: revoked.map((holder) => [nameOf(holder)]),
          };
        }),
      );
  },
};
