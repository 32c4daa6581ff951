import { withLock, withSession } from 'rxkeeper';
import { nativeDriver } from 'rxkeeper/native';

withSession({ servers: process.env.ZK_CONNECT, driver: nativeDriver }, (session) =>
  withLock(session, '/native', () => 'held'),
).subscribe({ next: console.log, error: ({ code, cause, message }) => console.log(code, cause?.code, message) });
