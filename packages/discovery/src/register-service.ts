import { type Session } from '@rxkeeper/core';
import { checkOptions, checkPath, encodeNode, newGuid } from '@rxkeeper/core/toolkit';
import { asyncScheduler, defer, type Observable } from 'rxjs';
import { z } from 'zod';
import { instanceNode, nameType } from './names';
import { recordCodec, recordOf } from './service-format';
import { stayPresent } from './stay-present';

/** What {@link registerService} publishes. It needs a `port`, an `sslPort` or both. */
export interface ServiceRegistration {
  /** The service's name: any non-empty text. */
  name: string;
  /** A host name or an IP address. */
  address: string;
  /** For plain connections. */
  port?: number;
  /** For TLS connections. */
  sslPort?: number;
  /** Default: a new UUID for each subscription. */
  id?: string;
  /** Any JSON value. For Java to read an object as one of its classes, name that in the field `@class`. */
  payload?: unknown;
}

const portType = z.int().min(1).max(65_535).optional();
const schema = z
  .strictObject({
    name: nameType,
    address: z.string().min(1, 'must not be empty'),
    port: portType,
    sslPort: portType,
    id: nameType.optional(),
    payload: z.unknown().optional(),
  })
  .refine(({ port, sslPort }) => port !== undefined || sslPort !== undefined, {
    path: ['port'],
    message: 'give a port, an sslPort or both',
  });

/**
 * Publishes an instance of a service under `path` while subscribed, in the format of Curator's `ServiceDiscovery`. It
 * emits whether the instance is registered now, and waits, registers again and fails as `joinGroup` does.
 *
 * @example
 * registerService(session, '/services', { name: 'billing', address: '10.0.0.7', port: 8080 }).subscribe();
 */
export function registerService(session: Session, path: string, instance: ServiceRegistration): Observable<boolean> {
  return defer(() => {
    checkPath(path);
    checkOptions('registerService', schema, instance);
    const id = instance.id ?? newGuid(session);
    const node = instanceNode(path, instance.name, id);
    return stayPresent(
      session,
      node,
      encodeNode(recordCodec, node, recordOf({ ...instance, id }, asyncScheduler.now())),
    );
  });
}
