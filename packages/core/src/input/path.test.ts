import fc from 'fast-check';
import { checkPath, decodeName, encodeName } from './path';

describe('checkPath', () => {
  it.each(['/', '/a', '/a/b.c', '/a/...', '/.a', '/é 中'])('accepts %j', (path) => {
    expect(() => checkPath(path)).not.toThrow();
  });

  it.each([
    ['', 'start with "/"'],
    ['a/b', 'start with "/"'],
    ['/a/', 'not end with "/"'],
    ['/a//b', 'empty'],
    ['/a/./b', '"."'],
    ['/a/..', '".."'],
    ['/a\0b', 'U+0000'],
    ['/a\u009f', 'U+009F'],
    ['/😀', 'U+1F600'],
    ['/\ufff0', 'U+FFF0'],
    [undefined, 'must be a string'],
  ])('refuses %j and says why', (path, reason) => {
    expect(() => checkPath(path as string)).toThrow(
      expect.objectContaining({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(reason) }),
    );
  });
});

describe('encodeName', () => {
  it('makes one valid segment of any text, and decodeName gives the text back', () => {
    const texts = fc.oneof(fc.string({ unit: 'binary', minLength: 1 }), fc.stringMatching(/^[./%2Ea]{1,6}$/));
    fc.assert(
      fc.property(texts, (text) => {
        const name = encodeName(text);
        checkPath(`/${name}`);
        expect(name).not.toContain('/');
        expect(decodeName(name)).toBe(text);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  it('encodes only what it must', () => {
    expect(encodeName('host:80/a b%é😀')).toBe('host:80%2Fa b%25é%F0%9F%98%80');
  });

  it.each(['100%', 'a%20b', '%ZZ'])("leaves another client's name %j as it is", (name) => {
    expect(decodeName(name)).toBe(name);
  });

  it.each(['', '\ud800', 7])('refuses %j', (text) => {
    expect(() => encodeName(text as string)).toThrow(expect.objectContaining({ code: 'INVALID_ARGUMENT' }));
  });
});
