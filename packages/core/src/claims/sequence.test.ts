import { contendersOf } from './sequence';

const order = (...names: string[]) => contendersOf(names).map(({ name }) => name);

it('contenders are ordered by their number alone, whoever made them', () => {
  const names = ['zz__lock__0000000001', 'a--0000000002', '_c_x-lock-0000000003', '0000000010'];
  expect(order(...names.toReversed())).toEqual(names);
});

it('a child without a number is no contender', () => {
  expect(order('leases', 'lock-12', 'lock-000000001x')).toEqual([]);
});

it('a number from past the end of the counter never jumps the line', () => {
  expect(order('lock--2147483640', '__READ__-2147483641', 'lock-2147483646')[0]).toBe('lock-2147483646');
});
