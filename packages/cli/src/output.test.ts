import { age, escaped } from './output';

test('controls are escaped, visible text is not, and JSON keeps its meaning', () => {
  const text = 'é😀\x1b\x7f\x9b\u202e\u2066\u061c\u2028\u{e0041}\r\n';
  expect(escaped(text)).toBe('é😀\\u001b\\u007f\\u009b\\u202e\\u2066\\u061c\\u2028\\udb40\\udc41\\r\\n');
  expect(JSON.parse(escaped(JSON.stringify(text)))).toBe(text);
});

test("an age has two units, and is never negative when the server's clock is ahead", () => {
  jest.spyOn(Date, 'now').mockReturnValue(0);
  const ages = [-5, 59, 61, 3660, 90_000].map((seconds) => age(new Date(-1000 * seconds)));
  expect(ages).toEqual(['0s', '59s', '1m 1s', '1h 1m', '1d 1h']);
});
