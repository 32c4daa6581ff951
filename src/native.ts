export * from '@rxkeeper/native';
