import { expireOften } from '../../integration/recipes/client/expiries';
import { Shop } from '../../integration/recipes/client/shop';
import { useServer } from '../../integration/support/server';

jest.setTimeout(120_000);

let shop: Shop;
afterAll(() => shop.close());
const server = useServer();

// The steps build on each other. `./scripts/check-client` takes the same ones on three servers.
describe('the service', () => {
  beforeAll(async () => void (shop = await Shop.open(server.zookeeper, { sessionTimeoutMs: 90_000 })));

  it('fails no request, and interrupts no leader and no job, while the server restarts', async () => {
    expect(await shop.restartServers()).toMatchObject({ failed: [], interruptions: 0 });
  });

  it('ships an order in one process at a time', async () => {
    await shop.addSecond();
    expect(await shop.shipOneOrderTwice()).toEqual({ overlapped: false, shippedBy: ['first', 'second'] });
  });

  it('fails only the requests that an expiry meets, and follows its configuration afterwards', async () => {
    const { underWay, failed } = await shop.expireSecond();
    expect(failed).toEqual(Array(underWay).fill(expect.stringMatching(/LEASE_LOST|SESSION_EXPIRED/)));
  });

  it('finishes a request and its 8 jobs on SIGTERM, each once, hands over and exits', async () => {
    expect(await shop.terminateFirst()).toMatchObject({ exitCode: 0, runs: Array(8).fill(1), ledEarly: false });
  });
});

test('expiries leave no session, socket or listener behind', async () => {
  const { before, after } = await expireOften(await server.proxy(), 10, { sessionTimeoutMs: 60_000, expireAfterMs: 1 });
  expect(after).toMatchObject({ sessions: 1, listeners: before.listeners });
  expect(after.sockets).toBeLessThanOrEqual(before.sockets);
});
