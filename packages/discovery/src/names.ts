import { decodeName, encodeName } from '@rxkeeper/core';
import { childPath } from '@rxkeeper/core/toolkit';
import { z } from 'zod';

/** A member's id, a service's name or an instance's id. */
export const nameType: z.ZodType<string> = z
  .string()
  .min(1, 'must not be empty')
  .refine((name) => !/\p{Surrogate}/u.test(name), 'must not hold half a surrogate pair');

/** The folder of a service's instances. Curator takes a `/` in the name for a deeper folder, so this does too. */
export function serviceFolder(path: string, name: string): string {
  return childPath(path, name.split('/').every(canStay) ? name : encodeName(name));
}

/** The node of one instance. */
export function instanceNode(path: string, name: string, id: string): string {
  return childPath(serviceFolder(path, name), canStay(id) ? id : encodeName(id));
}

/** Curator encodes nothing, not even `%`. So a segment stays as it is, unless it is illegal or another's encoded form. */
function canStay(segment: string): boolean {
  return segment !== '' && encodeName(segment) === segment.replaceAll('%', '%25') && decodeName(segment) === segment;
}
