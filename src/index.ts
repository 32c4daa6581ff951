export * from '@rxkeeper/barriers';
export * from '@rxkeeper/commit';
export * from '@rxkeeper/core';
export * from '@rxkeeper/discovery';
export * from '@rxkeeper/election';
export * from '@rxkeeper/locks';
export * from '@rxkeeper/partitions';
export * from '@rxkeeper/queues';
