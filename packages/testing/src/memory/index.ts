export { createEnsemble } from './create-ensemble';
export type {
  EnsembleLossOptions,
  EnsembleNode,
  EnsembleOptions,
  EnsembleQuota,
  EnsembleRefusal,
  EnsembleRefusalOptions,
  EnsembleRequest,
  EnsembleWatch,
  MemoryEnsemble,
} from './memory-ensemble';
