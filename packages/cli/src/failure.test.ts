import { withLock } from '@rxkeeper/locks';
import { createEnsemble } from '@rxkeeper/testing';
import { messageOf } from './failure';

test("advice names the command's options, not the library's", async () => {
  const ensemble = createEnsemble();
  await using owner = ensemble.connect();
  await using other = ensemble.connect();
  await owner.create('/hidden', '', { acl: [{ scheme: 'sasl', id: 'shop', permissions: ['read'] }] });

  expect(await other.get('/hidden').catch(messageOf)).toMatch(/--sasl-user, and --acl\.$/);
  const late = withLock(owner, '/l', () => withLock(other, '/l', () => 'held', { timeoutMs: 0 }));
  expect(await late.catch(messageOf)).toMatch(/raise --timeout\.$/);
  expect(messageOf(new Error('a: check tls.ca. b: check tls.servername. c: set the tls option.'))).toBe(
    'a: check --tls-ca. b: check --tls-servername. c: add --tls or --tls-ca.',
  );
});
