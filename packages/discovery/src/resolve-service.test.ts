import { marbles } from '../../core/test/marbles';
import { registerService } from './register-service';
import { resolveService } from './resolve-service';

const billing = { name: 'billing', id: 'a', address: '10.0.0.7', port: 8080 };

test('an instance is found for as long as it is registered, and under its own name only', () => {
  marbles(({ expectObservable, ensemble }) => {
    const [server, client] = [ensemble.connect(), ensemble.connect()];
    expectObservable(registerService(server, '/s', billing), '--^----!').toBe('--(ft)', { f: false, t: true });
    expectObservable(resolveService(client, '/s', 'billing')).toBe('0-1----0', { 0: [], 1: [billing] });
    expectObservable(resolveService(client, '/s', 'search')).toBe('0', { 0: [] });
  });
});

test('an instance is stored as Curator stores it', () => {
  marbles(({ ensemble, at }) => {
    at(3, () => registerService(ensemble.connect(), '/s', billing).subscribe());
    at(4, () =>
      expect(ensemble.node('/s/billing/a')?.data.toString()).toBe(
        '{"name":"billing","id":"a","address":"10.0.0.7","port":8080,"sslPort":null,"payload":null,"registrationTimeUTC":3,"serviceType":"DYNAMIC","uriSpec":null}',
      ),
    );
  });
});

test('without an id, each subscription is an instance', () => {
  marbles(({ expectObservable, ensemble }) => {
    const session = ensemble.connect();
    const registered$ = registerService(session, '/s', { ...billing, id: undefined });
    registered$.subscribe();
    registered$.subscribe();
    const instance = { ...billing, id: expect.stringMatching(/^[\da-f-]{36}$/) };
    expectObservable(resolveService(session, '/s', 'billing'), '-^').toBe('-a', { a: [instance, instance] });
  });
});

test.each([
  ['team/api', 'fe80::1%eth0', '/s/team/api/fe80::1%eth0'],
  ['../up', 'a/b', '/s/..%2Fup/a%2Fb'],
  ['é😀', 'a%2Fb', '/s/é%F0%9F%98%80/a%252Fb'],
])('the name %j and the id %j are stored at %s, and come back as given', (name, id, node) => {
  marbles(({ expectObservable, ensemble, at }) => {
    const session = ensemble.connect();
    registerService(session, '/s', { ...billing, name, id }).subscribe();
    expectObservable(resolveService(session, '/s', name), '-^').toBe('-a', { a: [{ ...billing, name, id }] });
    at(1, () => expect(ensemble.node(node)).toBeDefined());
  });
});

test.each([[0], [false], [''], [2 ** 40], [1e20], [[]], [['java.lang.Long', 1]], [{ '@class': 'a.B', zone: 'x' }]])(
  'the payload %j comes back as given',
  (payload) => {
    marbles(({ expectObservable, ensemble }) => {
      const session = ensemble.connect();
      registerService(session, '/s', { ...billing, payload }).subscribe();
      expectObservable(resolveService(session, '/s', 'billing'), '-^').toBe('-a', { a: [{ ...billing, payload }] });
    });
  },
);

test('disabled instances are left out, and invalid ones are reported too', () => {
  const onInvalid = jest.fn();
  marbles(({ expectObservable, ensemble, at }) => {
    const session = ensemble.connect();
    registerService(session, '/s', billing).subscribe();
    at(2, () => session.rx.create('/s/billing/b', JSON.stringify({ ...billing, address: null })).subscribe());
    at(4, () => session.rx.set('/s/billing/a', JSON.stringify({ ...billing, enabled: false })).subscribe());
    at(6, () => session.rx.set('/s/billing/a', JSON.stringify({ ...billing, enabled: true })).subscribe());
    expectObservable(resolveService(session, '/s', 'billing', { onInvalid }), '-^').toBe('-1--0-1', {
      0: [],
      1: [billing],
    });
  });
  expect(onInvalid.mock.calls).toEqual([
    [expect.objectContaining({ path: '/s/billing/b', message: expect.stringContaining('address') })],
  ]);
});

test.each([
  [{ name: '' }, 'name'],
  [{ address: '' }, 'address'],
  [{ port: '8080' }, 'port'],
  [{ port: 65_536 }, 'port'],
  [{ port: undefined }, 'sslPort'],
  [{ host: 'a' }, 'host'],
])('an instance with %j is refused', (fault, hint) => {
  marbles(({ expectObservable, ensemble }) => {
    const refusal = expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(hint) });
    expectObservable(registerService(ensemble.connect(), '/s', { ...billing, ...fault } as never)).toBe(
      '#',
      undefined,
      refusal,
    );
  });
});

test('resolving without a name is refused', () => {
  marbles(({ expectObservable, ensemble }) => {
    const refusal = expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining('name') });
    expectObservable(resolveService(ensemble.connect(), '/s', undefined as never)).toBe('#', undefined, refusal);
  });
});
