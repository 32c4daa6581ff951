export { enqueue, type EnqueueOptions } from './enqueue';
export { processItems, type ProcessOptions } from './process-items';
export type { QueueItem } from './queue-item';
export { priorityQueueItems, queueItems, type QueueOptions } from './queue-items';
export { watchQueueSize } from './queue-size';
