import { type Codec, invalidData } from './codec';

type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/**
 * Text, written as UTF-8. It reads what editors save as well: a byte-order mark is dropped, UTF-16 is recognised, and
 * CRLF becomes LF. Other bytes are refused. Use `bytes` where line ends must stay as they are.
 */
export const text: Codec<string> = {
  encode(value) {
    if (typeof value !== 'string') throw invalidData(`expected a string, not ${typeof value}`);
    if (/[\0\p{Surrogate}]/u.test(value)) throw invalidData('text cannot hold a NUL or half a surrogate pair');
    return Buffer.from(value);
  },
  decode: (data) => decodeText(data).replaceAll('\r\n', '\n'),
};

const decoders: Partial<Record<Encoding, InstanceType<typeof TextDecoder>>> = {};

export function decodeText(data: Buffer): string {
  const encoding = encodingOf(data);
  let decoded: string;
  try {
    decoded = (decoders[encoding] ??= new TextDecoder(encoding, { fatal: true })).decode(data);
  } catch (cause) {
    throw invalidData(`its bytes are not valid ${encoding.toUpperCase()}; save it as UTF-8`, cause);
  }
  if (decoded.includes('\0')) throw invalidData('it holds NUL bytes, as binary data and UTF-32 do; save it as UTF-8');
  return decoded;
}

function encodingOf(data: Buffer): Encoding {
  if (data[0] === 0xff && data[1] === 0xfe) return 'utf-16le';
  if (data[0] === 0xfe && data[1] === 0xff) return 'utf-16be';
  if (data.length % 2 === 1 || !data.includes(0)) return 'utf-8';
  // Unmarked UTF-16 shows by its ASCII characters, whose high byte is zero. Most must be such, or it is a guess.
  const mostlyAscii = (high: 0 | 1): boolean => {
    let count = 0;
    for (let at = 0; at < data.length; at += 2) {
      const low = data[at + 1 - high] ?? 0;
      if (data[at + high] === 0 && low >= 0x09 && low < 0x7f) count++;
    }
    return count > data.length / 4;
  };
  if (mostlyAscii(1)) return 'utf-16le';
  return mostlyAscii(0) ? 'utf-16be' : 'utf-8';
}
