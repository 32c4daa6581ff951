import type { Driver } from '@rxkeeper/core/toolkit';

/** Takes the default driver's place. It loads the native one late, since that imports core, which is importing this. */
export const wireDriver: Driver = {
  open(options, listener) {
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    const { nativeDriver } = require('@rxkeeper/native') as typeof import('@rxkeeper/native');
    return nativeDriver.open(options, listener);
  },
};
