import { posix } from 'node:path';
import { decodeName, watchChildren } from '@rxkeeper/core';
import { resolveService, type ServiceInstance } from '@rxkeeper/discovery';
import { combineLatest, map, of, switchMap } from 'rxjs';
import { age, count, dataField, preview } from '../output';
import { agedOf, type Status, type View, watchBranches } from './view';

export const groupView: View = (session, path) =>
  watchBranches(session, path, 1).pipe(
    map((top) => {
      const members = [...top]
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .map(([name, node]) => ({ id: decodeName(name), node }));
      return {
        kind: 'group',
        facts: { members: members.map(({ id, node }) => ({ id, ...agedOf(node), ...dataField(node.data) })) },
        summary: `group, ${count(members.length, 'member')}`,
        rows: members.map(({ id, node }) => ['member', id, age(node.stat.ctime), preview(node.data)]),
      };
    }),
  );

/** The folder of one service. */
export const serviceView: View = (session, path) =>
  resolveService(session, posix.dirname(path), decodeName(posix.basename(path))).pipe(
    map((all) => describe('service', all)),
  );

/** The folder that services are registered under. */
export const servicesView: View = (session, path) =>
  watchChildren(session, path).pipe(
    map((names) => names.map((name) => resolveService(session, path, decodeName(name)))),
    switchMap((services) => (services.length > 0 ? combineLatest(services) : of([]))),
    map((services) => describe('services', services.flat())),
  );

function describe(kind: string, instances: readonly ServiceInstance[]): Status {
  return {
    kind,
    facts: { instances },
    summary: `${kind}, ${count(instances.length, 'instance')}`,
    rows: instances.map(({ name, id, address, port, sslPort }) => [
      name,
      id,
      port === undefined ? address : `${address.includes(':') ? `[${address}]` : address}:${port}`,
      sslPort === undefined ? '' : `TLS on ${sslPort}`,
    ]),
  };
}
