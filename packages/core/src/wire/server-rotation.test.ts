import dns from 'node:dns';
import { type Address, ServerRotation } from './server-rotation';

const next = (rotation: ServerRotation): Promise<Address> =>
  new Promise((resolve) => rotation.next((address) => resolve(address as Address)));

async function hostsOf(rotation: ServerRotation, count: number): Promise<string[]> {
  const hosts = [];
  while (hosts.length < count) hosts.push((await next(rotation)).host);
  return hosts;
}

let addresses: string[];
beforeEach(() => {
  addresses = ['10.0.0.1', '10.0.0.2', '10.0.0.3'];
  const lookup = (_name: string, _options: object, done: (error: null, found: object[]) => void): unknown =>
    setImmediate(
      done,
      null,
      addresses.map((address) => ({ address })),
    );
  jest.spyOn(dns, 'lookup').mockImplementation(lookup as unknown as typeof dns.lookup);
});
afterEach(() => jest.restoreAllMocks());

test('a round has every address of every server once, and the next has those of that moment', async () => {
  const rotation = new ServerRotation(['zk:2181', '[fd00::1]:2181']);
  expect((await hostsOf(rotation, 4)).sort()).toEqual([...addresses, 'fd00::1']);
  addresses = ['10.0.0.9'];
  expect((await hostsOf(rotation, 2)).sort()).toEqual(['10.0.0.9', 'fd00::1']);
});

test('sessions do not all start with the same server', async () => {
  const servers = addresses.map((host) => `${host}:2181`);
  const firsts = await Promise.all(Array.from({ length: 100 }, () => next(new ServerRotation(servers))));
  expect(new Set(firsts.map(({ server }) => server))).toEqual(new Set(servers));
});

test('when the address in use fails, the name is resolved anew and that address comes last', async () => {
  const rotation = new ServerRotation(['zk:2181']);
  const used = await next(rotation);
  rotation.settleOn(used);
  addresses = [used.host, '10.0.0.9'];
  expect(await hostsOf(rotation, 2)).toEqual(['10.0.0.9', used.host]);
});

test('a server whose addresses fail in different ways is explained by all of them', async () => {
  const rotation = new ServerRotation(['zk:2181']);
  const [a, b] = [await next(rotation), await next(rotation)];
  expect(rotation.explain(a, 'it refused')).toBe('it refused');
  expect(rotation.explain(b, 'it refused')).toBe('it refused');
  expect(rotation.explain(b, 'it was silent')).toBe(`at ${a.host} it refused; at ${b.host} it was silent`);
});
