import { generateKeyPairSync, randomBytes, sign, X509Certificate, type KeyObject } from 'node:crypto';

/** A certificate and its private key, as PEM. */
export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

/** A new authority, with a certificate for a server on the loopback address and one for a client. */
export interface Certificates {
  readonly ca: string;
  readonly server: KeyPair;
  readonly client: KeyPair;
}

const DAY_MS = 86_400_000;
const AUTHORITY = 'rxkeeper test authority';

// X.509 in DER. Node reads certificates but makes none, and `openssl` is not on every machine.
const der =
  (tag: number) =>
  (...parts: Buffer[]): Buffer => {
    const body = Buffer.concat(parts);
    const { length } = body;
    const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
    return Buffer.concat([Buffer.of(tag, ...size), body]);
  };
const [integer, bits, octets, utf8, sequence, set] = [der(2), der(3), der(4), der(12), der(0x30), der(0x31)];
const oid = (hex: string): Buffer => der(6)(Buffer.from(hex, 'hex'));
const commonName = (name: string): Buffer => sequence(set(sequence(oid('550403'), utf8(Buffer.from(name)))));
const inDays = (days: number): Buffer =>
  der(0x17)(Buffer.from(new Date(Date.now() + days * DAY_MS).toISOString().replace(/^\d\d|[-:T]|\.\d+/g, '')));

/** Made anew for each ZooKeeper, so that no key outlives its test. They hold for 30 days. */
export function makeCertificates(): Certificates {
  const newKeys = (): { publicKey: KeyObject; privateKey: KeyObject } =>
    generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const authority = newKeys();
  const ecdsaWithSha256 = sequence(oid('2a8648ce3d040302'));
  const yes = der(1)(Buffer.of(0xff));
  const isAuthority = sequence(oid('551d13'), yes, octets(sequence(yes)));
  const loopbackNames = sequence(der(0x82)(Buffer.from('localhost')), der(0x87)(Buffer.of(127, 0, 0, 1)));
  const isLoopback = sequence(oid('551d11'), octets(loopbackNames));

  function issue(name: string, extension: Buffer, { publicKey, privateKey } = newKeys()): KeyPair {
    const body = sequence(
      der(0xa0)(integer(Buffer.of(2))),
      integer(Buffer.of(1), randomBytes(8)),
      ecdsaWithSha256,
      commonName(AUTHORITY),
      sequence(inDays(-1), inDays(30)),
      commonName(name),
      publicKey.export({ type: 'spki', format: 'der' }),
      der(0xa3)(sequence(extension)),
    );
    const signature = bits(Buffer.of(0), sign('sha256', body, authority.privateKey));
    return {
      cert: new X509Certificate(sequence(body, ecdsaWithSha256, signature)).toString(),
      key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    };
  }

  return {
    ca: issue(AUTHORITY, isAuthority, authority).cert,
    server: issue('localhost', isLoopback),
    client: issue('client', isLoopback),
  };
}
