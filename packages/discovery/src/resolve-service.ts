import { type Session, type ZooKeeperError } from '@rxkeeper/core';
import { checkOptions, checkPath, decodeNode, optionTypes, report } from '@rxkeeper/core/toolkit';
import { defer, distinctUntilChanged, map, type Observable } from 'rxjs';
import { z } from 'zod';
import { nameType, serviceFolder } from './names';
import { instanceOf, recordCodec, type ServiceInstance } from './service-format';
import { byId, watchEntries } from './watch-entries';

/** Options of {@link resolveService}. */
export interface ResolveServiceOptions {
  /** Hears once of each node that does not describe an instance. Default: a process warning. */
  onInvalid?: (error: ZooKeeperError) => void;
}

const nameArgument = z.object({ name: nameType });
const schema = z.strictObject({ onInvalid: optionTypes.callback.optional() });

/**
 * Emits the instances of the service `name` under `path`, sorted by id: all of them first, and again on each change. It
 * leaves out those that are disabled or invalid. Silent while the session is suspended, it then catches up; a fatal
 * error ends it.
 *
 * @example
 * resolveService(session, '/services', 'billing').subscribe((instances) => pool.replace(instances));
 */
export function resolveService(
  session: Session,
  path: string,
  name: string,
  options?: ResolveServiceOptions,
): Observable<ServiceInstance[]> {
  return defer(() => {
    checkPath(path);
    checkOptions('resolveService', nameArgument, { name });
    checkOptions('resolveService', schema, options);
    return watchEntries(session, serviceFolder(path, name), (node, data) => {
      const decoded = decodeNode(recordCodec, node, data);
      if (decoded.error) report(decoded.error, options?.onInvalid);
      return decoded.error || decoded.value.enabled === false ? undefined : instanceOf(decoded.value);
    }).pipe(
      map((entries) => entries.flatMap(({ value }) => value ?? [])),
      distinctUntilChanged((a, b) => a.length === b.length && a.every((instance, index) => instance === b[index])),
      map((instances) => instances.toSorted(byId)),
    );
  });
}
