import dns from 'node:dns';

/** Puts `answer` in place of DNS, and returns the names that were asked for. `undefined` stands for no answer at all. */
export function resolveWith(answer: (name: string) => string[] | 'ENOTFOUND' | undefined): string[] {
  const asked: string[] = [];
  const real = dns.lookup;
  jest.spyOn(dns, 'lookup').mockImplementation(((name: string, options: object, done: (...all: unknown[]) => void) => {
    // Node also looks up the address that a server listens on.
    if (name === '127.0.0.1') return real(name, options, done);
    asked.push(name);
    const found = answer(name);
    if (typeof found === 'string') setImmediate(done, Object.assign(new Error(found), { code: found }));
    else if (found)
      setImmediate(
        done,
        null,
        found.map((address) => ({ address })),
      );
  }) as typeof dns.lookup);
  return asked;
}

/** `address` with a name in place of 127.0.0.1. */
export const named = (address: string, name: string): string => address.replace('127.0.0.1', name);
