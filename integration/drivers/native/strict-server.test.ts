import { uniquePath, useServer } from '../../support/server';
import { useSessions } from '../../support/sessions';

const open = useSessions();
const server = useServer({
  systemProperties: {
    'zookeeper.enforce.auth.enabled': 'true',
    'zookeeper.enforce.auth.schemes': 'digest',
    'zookeeper.maxCnxns': '20',
  },
});

const auth = [{ scheme: 'digest', credential: 'ann:one' }];

describe('on a server that insists on authentication and limits connections', () => {
  test('a session without credentials ends with AUTH_FAILED', async () => {
    await expect(open(server.connectString).exists('/')).rejects.toMatchObject({ code: 'AUTH_FAILED' });
  });

  test('closing ends the session on the server', async () => {
    const [session, observer] = [open(server.connectString, { auth }), open(server.connectString, { auth })];
    const path = await session.create(uniquePath(), '', { mode: 'ephemeral' });
    await session.close();
    expect(await observer.exists(path)).toBeUndefined();
  });

  test('many ACLs can be read at once, and each read gets its own answer', async () => {
    const [session, root] = [open(server.connectString, { auth }), uniquePath()];
    const sizes = Array.from({ length: 200 }, (_, size) => size);
    const isMissing = (size: number): boolean => size % 7 === 3;
    await Promise.all(sizes.map(async (size) => isMissing(size) || session.create(root + size, Buffer.alloc(size))));
    const answers = sizes.map((size) =>
      session.getAcl(root + size).then(
        ({ stat }) => stat.dataLength,
        ({ code }: { code: string }) => code,
      ),
    );
    expect(await Promise.all(answers)).toEqual(sizes.map((size) => (isMissing(size) ? 'NO_NODE' : size)));
  });
});
