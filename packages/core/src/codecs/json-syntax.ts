const SPACE = /[ \t\n\r]*/y;
const NUMBER_OR_WORD = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;
// eslint-disable-next-line no-control-regex -- JSON forbids them in a string.
const STRING_SO_FAR = /"[^"\\\0-\x1f]*(?:\\(?:["\\/bfnrt]|u[\da-fA-F]{4})[^"\\\0-\x1f]*)*/y;

/**
 * Says where a text that `JSON.parse` refused goes wrong, and quotes none of it. The engine's own message quotes the
 * text, which may be secret, and often gives no position.
 */
export function describeSyntaxFault(source: string): string {
  const { at, expected } = findFault(source);
  const lines = source.slice(0, at).split(/\r\n?|\n/);
  const place = `position ${at} (line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1})`;
  return `expected ${expected} at ${place}${hintAt(source, at)}`;
}

function hintAt(source: string, at: number): string {
  if (at === source.length) return ', where it ends';
  const ahead = source.slice(at, at + 2);
  if (/^(?:\/[/*]|#)/.test(ahead)) return '; JSON has no comments';
  return /^[\]}]/.test(ahead) && source.slice(0, at).trimEnd().endsWith(',') ? '; JSON has no trailing commas' : '';
}

function findFault(source: string): { at: number; expected: string } {
  let at = 0;
  const skip = (pattern: RegExp): boolean => {
    pattern.lastIndex = at;
    const found = pattern.test(source);
    if (found) at = pattern.lastIndex;
    return found;
  };
  const take = (mark: string): boolean => skip(SPACE) && source[at] === mark && ++at > 0;

  const closers: string[] = [];
  let next: 'name' | 'colon' | 'value' | 'comma' = 'value';
  while (skip(SPACE)) {
    const closer = closers.at(-1);
    if (next === 'comma') {
      if (!closer) break;
      if (take(closer)) closers.pop();
      else if (take(',')) next = closer === '}' ? 'name' : 'value';
      else return { at, expected: `"," or "${closer}"` };
    } else if (next === 'colon') {
      if (!take(':')) return { at, expected: '":"' };
      next = 'value';
    } else if (skip(STRING_SO_FAR)) {
      if (source[at] !== '"') return { at, expected: source[at] === '\\' ? 'a valid escape' : 'a closing quote' };
      at++;
      next = next === 'name' ? 'colon' : 'comma';
    } else if (next === 'name') {
      return { at, expected: 'a name in double quotes' };
    } else if (take('{')) {
      next = take('}') ? 'comma' : 'name';
      if (next === 'name') closers.push('}');
    } else if (take('[')) {
      if (take(']')) next = 'comma';
      else closers.push(']');
    } else if (skip(NUMBER_OR_WORD)) next = 'comma';
    else return { at, expected: 'a value' };
  }
  return { at, expected: 'nothing more' };
}
