import { type Codec, json } from '@rxkeeper/core';
import { z } from 'zod';

/** One place where a service can be reached. */
export interface ServiceInstance {
  /** The service's name. */
  name: string;
  /** Unique among the service's instances. */
  id: string;
  /** A host name or an IP address. */
  address: string;
  /** For plain connections. */
  port?: number;
  /** For TLS connections. */
  sslPort?: number;
  /** Any JSON value, read as `json()` reads it. An object from Java has its class in the field `@class`. */
  payload?: unknown;
}

const record = z.looseObject({
  name: z.string(),
  id: z.string(),
  address: z.string(),
  port: z.int().nullish(),
  sslPort: z.int().nullish(),
  payload: z.unknown().optional(),
  enabled: z.boolean().nullish(),
});

/** Curator's `ServiceInstance`, as its `JsonInstanceSerializer` stores it. */
export type ServiceRecord = z.infer<typeof record>;

export const recordCodec: Codec<ServiceRecord> = json(record);

/** Like Curator by default, it leaves out `enabled`: releases that do not know that field refuse the whole record. */
export function recordOf({ name, id, address, port, sslPort, payload }: ServiceInstance, now: number): ServiceRecord {
  return {
    name,
    id,
    address,
    port: port ?? null,
    sslPort: sslPort ?? null,
    payload: withJavaType(payload ?? null),
    registrationTimeUTC: now,
    serviceType: 'DYNAMIC',
    uriSpec: null,
  };
}

export function instanceOf({ name, id, address, port, sslPort, payload }: ServiceRecord): ServiceInstance {
  return {
    name,
    id,
    address,
    ...(port != null && { port }),
    ...(sslPort != null && { sslPort }),
    ...(payload != null && { payload: withoutJavaType(payload) }),
  };
}

/**
 * Jackson reads any array as `[class, value]`, and any bare integer as 32 bits. One payload that it cannot read fails
 * Curator's query for the whole service.
 */
function withJavaType(payload: unknown): unknown {
  if (Array.isArray(payload)) return ['java.util.ArrayList', payload];
  if (typeof payload === 'bigint')
    return [BigInt.asIntN(64, payload) === payload ? 'java.lang.Long' : 'java.math.BigInteger', payload];
  if (typeof payload !== 'number' || !Number.isInteger(payload) || payload === (payload | 0)) return payload;
  return [Number.isSafeInteger(payload) ? 'java.lang.Long' : 'java.lang.Double', payload];
}

function withoutJavaType(payload: unknown): unknown {
  if (!Array.isArray(payload) || payload.length !== 2) return payload;
  const [type, value] = payload as unknown[];
  return typeof type === 'string' && type.startsWith('java.') ? value : payload;
}
