import { parseServers } from './connect-string';

it.each([
  ['a:2181,b:2182/shop', ['a:2181', 'b:2182'], '/shop'],
  [' a , b:1 \n', ['a:2181', 'b:1'], ''],
  ['a b', ['a:2181', 'b:2181'], ''],
  ['zk://a:1,zk://b:2/x/y/', ['a:1', 'b:2'], '/x/y'],
  ['[::1],[::1]:7/', ['[::1]:2181', '[::1]:7'], ''],
  ['a,a:2181,', ['a:2181'], ''],
  [['a:1', 'b:2/shop'], ['a:1', 'b:2'], '/shop'],
])('reads %j', (option, servers, chroot) => {
  expect(parseServers(option)).toEqual({ servers, chroot });
});

it.each([
  ['', 'no server'],
  [[], 'no server'],
  ['/shop', 'no server'],
  ['2181', 'no host'],
  ['a:0', 'port'],
  ['a:70000', 'port'],
  ['a:port', '"a:port"'],
  ['::1', '[IPv6 address]'],
  ['[nope]', '[IPv6 address]'],
  ['a;b', '"a;b"'],
  ['http://a', 'zk://'],
  ['a/x,b/x', 'once'],
  ['a//x', 'chroot'],
  [['a/x', 'b/y'], 'several chroots'],
])('refuses %j and says why', (option, reason) => {
  expect(() => parseServers(option)).toThrow(
    expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(reason) }),
  );
});

it.each(['zk://me:secret@a:2181', 'me:secret/x@a'])('does not repeat the password in %j', (option) => {
  expect(() => parseServers(option)).toThrow(/auth option/);
  expect(() => parseServers(option)).not.toThrow(/secret/);
});
