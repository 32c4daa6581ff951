export * from '@rxkeeper/core/toolkit';
