export { coordinate, type CoordinateOptions } from './coordinate';
export { OutcomeUnknownError } from './outcome-unknown';
export { participate } from './participate';
export type { ParticipateOptions } from './site';
export type { Decision, Transaction } from './transaction';
