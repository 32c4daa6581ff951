import { createHash, randomBytes } from 'node:crypto';
import type { Exchange } from './authentication';
import { type Cause, LOGIN_REFUSED } from './causes';

/** Every ZooKeeper server goes by this name, whatever its host. */
const DIGEST_URI = 'zookeeper/zk-sasl-md5';
const NONCE_COUNT = '00000001';

const NOT_OFFERED: Cause = { reason: 'the server is not set up for SASL with DIGEST-MD5', ends: 'AUTH_FAILED' };
const IMPOSTOR: Cause = { reason: 'the server could not prove that it knows the password', ends: 'AUTH_FAILED' };

/** SASL's DIGEST-MD5 (RFC 2831), for authentication alone. Each side proves that it knows the password. */
export async function logInWithDigest(
  exchange: Exchange,
  { username, password }: { username: string; password: string },
): Promise<Cause | undefined> {
  const challenge = parse(await exchange(Buffer.alloc(0)));
  const [realm = '', nonce] = [challenge.get('realm'), challenge.get('nonce')];
  if (nonce === undefined) return NOT_OFFERED;

  const cnonce = randomBytes(18).toString('base64');
  const secret = md5(narrowed(username), ':', narrowed(realm), ':', narrowed(password));
  const key = md5(secret, `:${nonce}:${cnonce}`).toString('hex');
  const proof = (method: string): string => {
    const target = md5(`${method}:${DIGEST_URI}`).toString('hex');
    return md5(`${key}:${nonce}:${NONCE_COUNT}:${cnonce}:auth:${target}`).toString('hex');
  };

  const response =
    `charset=utf-8,username=${quoted(username)},realm=${quoted(realm)},nonce=${quoted(nonce)},nc=${NONCE_COUNT},` +
    `cnonce="${cnonce}",digest-uri="${DIGEST_URI}",response=${proof('AUTHENTICATE')},qop=auth`;
  const serversProof = parse(await exchange(Buffer.from(response))).get('rspauth');
  // A server can be set up to let a client stay whose login has failed. It then sends no proof.
  if (serversProof === undefined) return LOGIN_REFUSED;
  return serversProof === proof('') ? undefined : IMPOSTOR;
}

/** Reads `name=value,name="value"`. The RFC allows a challenge 2048 bytes. */
function parse(token: Buffer): Map<string, string> {
  const fields = token.toString('utf8', 0, 2048).matchAll(/([\w-]+)=(?:"((?:[^"\\]|\\.)*)"|([^,]*))/g);
  return new Map(
    [...fields].map(([, name = '', inQuotes, bare = '']) => [name, inQuotes?.replace(/\\(.)/g, '$1') ?? bare]),
  );
}

function quoted(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`;
}

/** What fits Latin-1 is hashed as that, even though it is sent as UTF-8. */
function narrowed(text: string): Buffer {
  return Buffer.from(text, /[\u0100-\uffff]/.test(text) ? 'utf8' : 'latin1');
}

function md5(...parts: (Buffer | string)[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash('md5')).digest();
}
