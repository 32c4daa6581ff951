/** Set by jest.config.js where the native driver is the default: for all tests, or for a second run of the main ones. */
declare const NATIVE_RUN: 'all' | 'second' | undefined;
const nativeRun = typeof NATIVE_RUN === 'undefined' ? undefined : NATIVE_RUN;

const leftOut = Object.assign(() => undefined, { each: () => () => undefined }) as unknown as Pick<jest.It, 'each'> &
  ((...args: Parameters<jest.It>) => void);

/** A test of what takes the wire driver's abilities, such as multi or the removal of watches. */
export const testOnWire = nativeRun ? leftOut : test;

/** A costly test in a file that runs on both drivers. It is left out of the second run. */
export const testOnce = nativeRun === 'second' ? leftOut : test;
