import { createHash } from 'node:crypto';
import { isIPv4 } from 'node:net';
import type { Acl, Permission } from '@rxkeeper/core';
import type { DriverOptions } from '@rxkeeper/core/toolkit';

const PERMISSIONS: readonly Permission[] = ['read', 'write', 'create', 'delete', 'admin'];

/** Where every session appears to come from, for the `ip` scheme. */
const CLIENT_ADDRESS = '127.0.0.1';

export const OPEN_TO_ALL: readonly Acl[] = [{ scheme: 'world', id: 'anyone', permissions: PERMISSIONS }];

/** Who a session has shown itself to be. */
export type Identity = Pick<Acl, 'scheme' | 'id'>;

/** Who `auth` and `sasl` say that the session is, or nothing if the server would refuse them. */
export function authenticate({ auth, sasl }: DriverOptions): Identity[] | undefined {
  if (auth.some(({ scheme }) => scheme !== 'digest' && scheme !== 'ip')) return undefined;
  const digests = auth
    .filter(({ scheme }) => scheme === 'digest')
    .map(({ credential }) => `${credential.split(':')[0]}:${createHash('sha1').update(credential).digest('base64')}`);
  const ids = [...new Set(digests)].map((id) => ({ scheme: 'digest', id }));
  return sasl ? [{ scheme: 'sasl', id: sasl.mechanism === 'GSSAPI' ? 'kerberos' : sasl.username }, ...ids] : ids;
}

export function allows(acl: readonly Acl[], permission: Permission, ids: readonly Identity[]): boolean {
  return acl.some(({ scheme, id, permissions }) => {
    if (!permissions.includes(permission)) return false;
    if (scheme === 'ip') return coversClient(id);
    return scheme === 'world' || ids.some((own) => own.scheme === scheme && own.id === id);
  });
}

/** The list as the server stores it, with `auth` standing for the caller's ids, or nothing if it is invalid. */
export function resolveAcl(acl: readonly Acl[], ids: readonly Identity[]): Acl[] | undefined {
  const distinct = new Map<string, Acl>();
  for (const { scheme, id, permissions } of acl) {
    const entry = { scheme, id, permissions: PERMISSIONS.filter((permission) => permissions.includes(permission)) };
    distinct.set(JSON.stringify(entry), entry);
  }
  const entries = [...distinct.values()];
  if (entries.length === 0 || !entries.every((entry) => isValid(entry, ids))) return undefined;
  return entries.flatMap((entry) => (entry.scheme === 'auth' ? ids.map((own) => ({ ...entry, ...own })) : entry));
}

/** A copy of the list for a caller. Only an admin sees the password hashes. */
export function showAcl(acl: readonly Acl[], ids: readonly Identity[]): Acl[] {
  const admin = allows(acl, 'admin', ids);
  return acl.map(({ scheme, id, permissions }) => ({
    scheme,
    id: scheme === 'digest' && !admin ? id.replace(/:.*/, ':x') : id,
    permissions: [...permissions],
  }));
}

function isValid({ scheme, id }: Acl, ids: readonly Identity[]): boolean {
  if (scheme === 'world') return id === 'anyone';
  if (scheme === 'auth') return ids.length > 0;
  if (scheme === 'sasl' || scheme === 'x509') return true;
  if (scheme === 'digest') return /^[^:]*:[^:]+:*$/.test(id);
  const [, address = '', bits = '32'] = /^([^/]+)(?:\/(\d+))?$/.exec(id) ?? [];
  return scheme === 'ip' && isIPv4(address) && Number(bits) <= 32;
}

function coversClient(range: string): boolean {
  const [address = '', bits = '32'] = range.split('/');
  const network = (dotted: string): number =>
    Math.floor(dotted.split('.').reduce((sum, byte) => sum * 256 + Number(byte), 0) / 2 ** (32 - Number(bits)));
  return network(address) === network(CLIENT_ADDRESS);
}
