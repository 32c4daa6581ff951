export type { DeadItem } from './dead-item';
export { deadItems, redrive, type RedriveOptions } from './dead-items';
export { enqueue, enqueueAll, type EnqueueOptions } from './enqueue';
export { processItems, type ProcessOptions } from './process-items';
export type { QueueItem } from './queue-item';
export { priorityQueueItems, queueItems, type QueueOptions } from './queue-items';
export { queueCounts, type QueueCounts, watchQueueSize } from './queue-size';
