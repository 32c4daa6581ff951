import type { Socket } from 'node:net';
import { clearTimeout, setTimeout } from 'node:timers';
import type { TlsOptions } from '../driver';
import { type Cause, CLOSED_AT_ONCE, EXPECTS_TLS } from './causes';
import { dial } from './dial';
import type { Address } from './server-rotation';

const PATIENCE_MS = 500;
const MAX_STATUS_LENGTH = 4096;
const NOT_SERVING = 'not currently serving';

/**
 * Finds out why a server closed a connection without a word. It asks for the server's status with `srvr`, the one
 * four-letter word that is allowed by default. If that too gets no word, the port may be one for TLS.
 * Returns a function that calls the inquiry off.
 */
export function inquire(
  address: Address,
  tls: TlsOptions | undefined,
  lastZxid: bigint,
  done: (cause: Cause) => void,
): () => void {
  // A session that has seen a zxid has been connected, so it is right about TLS.
  const mayExpectTls = !tls && lastZxid === 0n;
  let status = '';
  let socket: Socket | undefined;
  const timer = setTimeout(() => conclude(causeOfStatus(status, lastZxid)), PATIENCE_MS);
  const cancel = (): void => {
    clearTimeout(timer);
    socket?.destroy();
    socket = undefined;
  };
  const conclude = (cause: Cause): void => {
    if (!socket) return;
    cancel();
    done(cause);
  };

  const asking: Socket = (socket = dial(address, tls, {
    // A port for TLS waits for five bytes before it hangs up. To any other, the fifth is left over.
    opened: () => asking.write(mayExpectTls ? 'srvr\n' : 'srvr'),
    received(chunk) {
      status = (status + chunk.toString('latin1')).slice(0, MAX_STATUS_LENGTH);
      // A server that is still starting says so, and then never hangs up.
      if (status.includes(NOT_SERVING)) conclude(causeOfStatus(status, lastZxid));
    },
    closed() {
      if (socket !== asking) return;
      if (status !== '' || !mayExpectTls) return conclude(causeOfStatus(status, lastZxid));
      socket = dial(
        address,
        {},
        {
          opened: () => conclude(EXPECTS_TLS),
          received: () => undefined,
          closed: (cause) => conclude(cause?.provesTls ? EXPECTS_TLS : CLOSED_AT_ONCE),
        },
      );
    },
  }));
  return cancel;
}

function causeOfStatus(status: string, lastZxid: bigint): Cause {
  if (status.includes(NOT_SERVING) || /^Mode: read-only/m.test(status)) {
    return { reason: 'the server closed the connection at once, as it has no quorum or is still starting' };
  }
  const zxid = /^Zxid: (0x[0-9a-f]+)\r?\n/m.exec(status)?.[1];
  if (zxid === undefined || BigInt(zxid) >= lastZxid) return CLOSED_AT_ONCE;
  const reason = `the server is behind: it is at zxid ${zxid}, and the session has seen 0x${lastZxid.toString(16)}`;
  // A member of an ensemble catches up. One that stands alone has lost data, and would let the session back in to a
  // different past as soon as others had written enough.
  return /^Mode: standalone/m.test(status) ? { reason, ends: 'SESSION_EXPIRED' } : { reason };
}
