import { isIPv6 } from 'node:net';
import { ZooKeeperError } from '../errors';
import { pathFault } from './path';

export interface Addresses {
  /** Each is `host:port` or `[address]:port`. */
  readonly servers: string[];
  /** Empty, or a path that every other path is put below. */
  readonly chroot: string;
}

const serverPattern = /^(?:\[(?<ipv6>[^\]]+)\]|(?<host>\w[\w.-]*))(?::(?<port>\d{1,5}))?$/;
const scheme = /(^|,)\s*(?:zk|zookeeper):\/\//gi;

/** Reads the `servers` option in any of the ways in which people write it. */
export function parseServers(option: string | readonly string[]): Addresses {
  const parts = (typeof option === 'string' ? [option] : option).map(parsePart);
  const chroots = new Set(parts.map(({ chroot }) => chroot).filter(Boolean));
  if (chroots.size > 1) throw invalid(`it names several chroots (${[...chroots].join(', ')})`);
  const servers = [...new Set(parts.flatMap((part) => part.servers))];
  if (servers.length === 0) throw invalid('it names no server');
  return { servers, chroot: [...chroots][0] ?? '' };
}

function parsePart(part: string): Addresses {
  const text = part.replace(scheme, '$1').trim();
  const slash = text.includes('/') ? text.indexOf('/') : text.length;
  const hosts = text.slice(0, slash);
  const chroot = text.slice(slash).replace(/\/$/, '');
  // Neither is quoted back, as it may hold a password.
  if (/^[^/]*@|^[^/[]*:\d*[^\d\s,/].*@/.test(text))
    throw invalid('it holds credentials, which belong in the auth option');
  if (text.includes('://')) throw invalid('the only scheme that it takes is zk://');
  if (chroot.includes(',')) throw invalid('a chroot stands once, after the last server');
  const fault = chroot && pathFault(chroot === '/' ? '//' : chroot);
  if (fault) throw invalid(`its chroot ${JSON.stringify(chroot)} ${fault}`);
  return {
    servers: hosts
      .split(/[\s,]+/)
      .filter(Boolean)
      .map(parseServer),
    chroot,
  };
}

function parseServer(server: string): string {
  const { ipv6, host, port = '2181' } = serverPattern.exec(server)?.groups ?? {};
  if (host === undefined && !isIPv6(ipv6 ?? '')) {
    throw invalid(`${JSON.stringify(server)} is not host, host:port or [IPv6 address]:port`);
  }
  if (host !== undefined && /^\d+$/.test(host)) throw invalid(`${JSON.stringify(server)} has no host`);
  if (Number(port) < 1 || Number(port) > 65_535) throw invalid(`the port of ${server} is not from 1 to 65535`);
  return `${host ?? `[${ipv6}]`}:${Number(port)}`;
}

function invalid(reason: string): ZooKeeperError {
  return new ZooKeeperError(
    'INVALID_ARGUMENT',
    `Invalid servers option: ${reason}. Write it like "zk1:2181,zk2:2181/chroot".`,
  );
}
