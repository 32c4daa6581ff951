import { decodeName, encodeName } from '@rxkeeper/core';
import { childPath } from '@rxkeeper/core/toolkit';
import { z } from 'zod';

/** The one child of the folder that is not a transaction. Its data announces the latest one, in a crowded folder. */
export const COORDINATORS = 'coordinators';

/** What can be a site's name or a transaction's id. */
export const nameType: z.ZodString = z
  .string()
  .min(1, 'must not be empty')
  .regex(/^\P{Surrogate}*$/u, 'must not hold half a surrogate pair');

/** The nodes of one transaction. */
export interface Layout {
  readonly id: string;
  /** Persistent. Holds the sites, the payload and, from version 1 on, the decision. */
  readonly transaction: string;
  /** Ephemeral. Its owner alone makes the transaction or decides it. */
  readonly coordinator: string;
  /** Ephemeral. Its owner alone acts as the site, and while it exists the transaction cannot be removed or made anew. */
  presence(site: string): string;
  /** Persistent. Says that the site may have prepared, and holds its vote. */
  marker(site: string): string;
}

export const presenceName = (site: string): string => `site-${encodeName(site)}`;
export const markerName = (site: string): string => `vote-${encodeName(site)}`;

/** The layout of the transaction whose node in `folder` is called `name`. */
export function layoutOf(folder: string, name: string): Layout {
  const transaction = childPath(folder, name);
  return {
    id: decodeName(name),
    transaction,
    coordinator: childPath(childPath(folder, COORDINATORS), name),
    presence: (site) => childPath(transaction, presenceName(site)),
    marker: (site) => childPath(transaction, markerName(site)),
  };
}
