import type { DriverOptions, SaslOptions } from '../driver';
import type { Reader } from './bytes';
import { type Cause, LOGIN_REFUSED } from './causes';
import { readNothing } from './commands';
import { logInWithDigest } from './digest-md5';
import { logInWithKerberos } from './kerberos';
import { Op, Xid } from './records';
import type { Call, Wire } from './wire';

/** Sends a SASL token and resolves with the server's, which is empty if the server has none. */
export type Exchange = (token: Buffer) => Promise<Buffer>;

/**
 * Presents the session's credentials, which a server forgets with the connection. Resolves with the cause if the
 * client finds that it cannot go on. A refusal by the server costs the wire, and then it never settles.
 */
export async function authenticate(wire: Wire, { auth, sasl }: DriverOptions): Promise<Cause | undefined> {
  const failure = sasl && (await logIn(wire, sasl));
  if (failure) return failure;
  for (const { scheme, credential } of auth) {
    await ask(wire, {
      opcode: Op.auth,
      xid: Xid.auth,
      refusal: { reason: `the server refused the credential of scheme ${scheme}`, ends: 'AUTH_FAILED' },
      write: (writer) => writer.int(0).string(scheme).string(credential),
      read: readNothing,
    });
  }
  return undefined;
}

function logIn(wire: Wire, sasl: SaslOptions): Promise<Cause | undefined> {
  const read = (reader: Reader): { result: Buffer } => ({ result: reader.buffer() });
  const exchange: Exchange = (token) =>
    ask(wire, { opcode: Op.sasl, refusal: LOGIN_REFUSED, write: (writer) => writer.buffer(token), read });
  return sasl.mechanism === 'GSSAPI'
    ? logInWithKerberos(exchange, `${sasl.service ?? 'zookeeper'}@${wire.address.name}`)
    : logInWithDigest(exchange, sasl);
}

function ask<T>(wire: Wire, call: Call<{ error?: undefined; result: T }>): Promise<T> {
  return new Promise((resolve) =>
    wire.send(call, (answer) => {
      if (answer.error) wire.drop({ reason: `the server answered the credentials with ${answer.error}` });
      else resolve(answer.result);
    }),
  );
}
