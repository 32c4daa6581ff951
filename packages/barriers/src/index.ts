export { barrierOpen } from './barrier-open';
export { doubleBarrier, type DoubleBarrierOptions } from './double-barrier';
export { removeBarrier } from './remove-barrier';
export { setBarrier } from './set-barrier';
