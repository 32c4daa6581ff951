export { createEnsemble } from './create-ensemble';
export type {
  EnsembleLossOptions,
  EnsembleNode,
  EnsembleOptions,
  EnsembleWatch,
  MemoryEnsemble,
} from './memory-ensemble';
