/** Whether a handler's result is a promise, which unlike an Observable cannot be stopped. */
export function isPromiseLike<T = unknown>(value: unknown): value is PromiseLike<T> {
  return typeof (value as PromiseLike<T> | undefined)?.then === 'function';
}
