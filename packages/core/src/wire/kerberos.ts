import type { Exchange } from './authentication';
import type { Cause } from './causes';

/** What is used of the package `kerberos`. Its tokens are in base64. */
interface Kerberos {
  readonly GSS_MECH_OID_KRB5: number;
  initializeClient(service: string, options: { mechOID: number }): Promise<KerberosClient>;
}

interface KerberosClient {
  readonly contextComplete: boolean;
  step(challenge: string): Promise<string | null>;
  unwrap(challenge: string): Promise<string>;
  wrap(message: string, options: object): Promise<string>;
}

/** One byte that chooses no protection of later messages, and three for a buffer that is therefore not needed. */
const NO_SECURITY_LAYER = Buffer.of(1, 0, 0, 0).toString('base64');

const NOT_OFFERED: Cause = { reason: 'the server did not accept the Kerberos ticket', ends: 'AUTH_FAILED' };

/** SASL's GSSAPI (RFC 4752), with the process's own Kerberos credentials. `service` is such as `zookeeper@zk1`. */
export async function logInWithKerberos(exchange: Exchange, service: string): Promise<Cause | undefined> {
  let kerberos: Kerberos;
  try {
    kerberos = await load();
  } catch (error) {
    const reason = `the package kerberos could not be loaded (${firstLine(error)}); run "npm install kerberos"`;
    return { reason, ends: 'AUTH_FAILED' };
  }

  const say = async (token: string | null): Promise<string> =>
    (await exchange(Buffer.from(token ?? '', 'base64'))).toString('base64');
  try {
    const client = await kerberos.initializeClient(service, { mechOID: kerberos.GSS_MECH_OID_KRB5 });
    let challenge = '';
    do {
      challenge = await say(await client.step(challenge));
      if (challenge === '') return NOT_OFFERED;
    } while (!client.contextComplete);
    await client.unwrap(challenge);
    await say(await client.wrap(NO_SECURITY_LAYER, {}));
    return undefined;
  } catch (error) {
    // This ends no session: the KDC may be back, or the ticket renewed, by the next attempt.
    return { reason: `the Kerberos login to ${service} failed (${firstLine(error)})` };
  }
}

/** The name is in a variable so that bundlers leave the package, an optional addon, to be found at run time. */
async function load(name: string = 'kerberos'): Promise<Kerberos> {
  const loaded = (await import(/* webpackIgnore: true */ /* @vite-ignore */ name)) as Kerberos & { default?: Kerberos };
  return loaded.default ?? loaded;
}

function firstLine(error: unknown): string {
  return String((error as Partial<Error> | undefined)?.message ?? error).replace(/\n.*/s, '');
}
