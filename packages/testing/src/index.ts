export * from './memory';
export * from './real';
