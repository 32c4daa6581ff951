export { partitioned, type PartitionOptions } from './partitioned';
