// What is measured on which servers, and under which name its table is published.
import type { ZooKeeperOptions } from 'rxkeeper/testing';
import type { Measurement } from './arena';
import { type Name, NAMES } from './contestant';
import { QUEUES } from './queues';
import { RACES } from './races';
import { FOOTPRINT, SCALING } from './scaling';

/** One start of the servers, and all that is measured on them. */
export interface Stage {
  readonly name: string;
  readonly servers: Pick<ZooKeeperOptions, 'servers' | 'forceSync'>;
  readonly contestants: readonly Name[];
  readonly races: readonly string[];
  /** rxkeeper against itself. */
  readonly alone?: readonly string[];
}

export const ALONE: Record<string, Measurement> = { ...SCALING, ...QUEUES, ...FOOTPRINT };

export const HEADLINE: Stage = {
  name: 'headline',
  servers: { forceSync: false },
  contestants: ['rxkeeper', 'Curator', 'kazoo'],
  races: ['lock', 'lock-2ms', 'lock-8', 'lock-8-2ms', 'lock-64', 'election', 'election-2ms', 'drain'],
};

/** The first includes all of the headline. */
export const STAGES: readonly Stage[] = [
  {
    name: 'no-sync',
    servers: { forceSync: false },
    contestants: NAMES,
    races: Object.keys(RACES),
    alone: Object.keys(ALONE),
  },
  { name: 'sync', servers: { forceSync: true }, contestants: NAMES, races: ['lock', 'lock-8', 'election'] },
  { name: 'three', servers: { servers: 3, forceSync: false }, contestants: NAMES, races: ['lock-8'] },
];
