import { watchChildren, watchData } from '@rxkeeper/core';
import { combineLatest, map } from 'rxjs';
import { count, dataField, preview } from '../output';
import type { Status, View } from './view';

const NAMES_SHOWN = 20;

/** What no recipe's children give away. A barrier is only a node, so it cannot be told from an empty folder. */
export const plainView: View = (session, path) =>
  combineLatest([watchData(session, path), watchChildren(session, path)]).pipe(
    map(([node, children]): Status => {
      if (!node)
        return { kind: 'missing', facts: {}, summary: 'no such node (a free lock or an open barrier has none)' };
      const { data, stat } = node;
      if (children.length > 0) {
        const more = children.length - NAMES_SHOWN;
        return {
          kind: 'folder',
          facts: { children },
          summary: `folder of ${count(children.length, 'node')}, in no recipe's layout`,
          rows: [...children.slice(0, NAMES_SHOWN), ...(more > 0 ? [`… and ${more} more`] : [])].map((name) => [name]),
        };
      }
      if (data.length === 0 && !stat.ephemeralOwner) {
        return { kind: 'empty', facts: {}, summary: 'empty node (a barrier in place, or a folder with nobody in it)' };
      }
      return {
        kind: 'value',
        facts: { ...dataField(data), version: stat.version, session: stat.ephemeralOwner },
        summary: `value, version ${stat.version}${stat.ephemeralOwner ? `, of session ${stat.ephemeralOwner}` : ''}`,
        rows: data.length > 0 ? [[preview(data)]] : [],
      };
    }),
  );
