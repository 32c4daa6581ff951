export * from '@rxkeeper/testing';
