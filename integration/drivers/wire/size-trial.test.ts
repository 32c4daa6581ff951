import { wireDriver } from '@rxkeeper/core/toolkit';
import { useSessions } from '../../support/sessions';
import { type Request, useMocks } from './mock-server';

const open = useSessions();
const { mock } = useMocks();
const large = Buffer.alloc(50_000);

/** Does `strike` to a request that is as long as `large`, by its data or by its path. */
const onLarge = (strike: (request: Request) => void) => (request: Request) => {
  const length = request.body.string().length + (request.op === 'setData' ? request.body.buffer().length : 0);
  return length < large.length ? request.reply() : strike(request);
};
const hangUp = onLarge(({ socket }) => socket.end());
const choke = onLarge(({ socket }) => socket.removeAllListeners('data'));
const multi = ({ reply }: Request): void => reply({ write: (writer) => writer.int(13).boolean(false).int(0) });

test('a session goes on where large requests get no answer at all, as on a link that is too slow for them', async () => {
  const server = await mock({ multi, setData: hangUp, exists: choke });
  const session = open(server.address, { driver: wireDriver, sessionTimeoutMs: 1500, expireAfterMs: 60_000 });
  for (const path of ['/a', '/b']) await expect(session.set(path, large)).rejects.toThrow('CONNECTION_LOSS');
  await expect(session.exists('/a')).resolves.toBeDefined();
});

test('a size that one server took is found too large for the next', async () => {
  const server = await mock({ multi });
  const session = open(server.address, { driver: wireDriver });
  await session.set('/a', large);
  Object.assign(server.on, { setData: hangUp, exists: hangUp });
  const codes: unknown[] = [];
  while (codes.length < 3) codes.push(await session.set('/a', large).catch(({ code }) => code));
  expect(codes).toEqual(['CONNECTION_LOSS', 'CONNECTION_LOSS', 'TOO_LARGE']);
});
