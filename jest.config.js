const { availableParallelism } = require('node:os');
const { DEFAULT_DRIVER, STAND_IN } = require('./integration/support/native-switch');

const common = {
  testEnvironment: 'node',
  transform: { '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/tsconfig.base.json', diagnostics: false }] },
  moduleNameMapper: {
    '^@rxkeeper/([a-z]+)$': '<rootDir>/packages/$1/src/index.ts',
    '^rxkeeper$': '<rootDir>/src/index.ts',
    '^rxkeeper/([a-z]+)$': '<rootDir>/src/$1.ts',
    '^@rxkeeper/core/toolkit$': '<rootDir>/packages/core/src/toolkit.ts',
  },
  modulePathIgnorePatterns: ['<rootDir>/dist/', '<rootDir>/packages/.*/dist/'],
};

/** What runs on the native driver as well. With RXKEEPER_TEST_DRIVER=native, all does that can. */
const ON_BOTH_DRIVERS = [
  'recipes/barriers/barriers',
  'recipes/claims/recipes',
  'recipes/commit/commit',
  'recipes/core/watches',
  'recipes/discovery/discovery',
  'recipes/partitions/partitions',
  'recipes/queues/queues',
];
const everything = ['<rootDir>/{integration,examples}/**/*.test.ts'];
const allNative = process.env.RXKEEPER_TEST_DRIVER === 'native';

const integration = {
  ...common,
  displayName: 'integration',
  testMatch: everything,
  testPathIgnorePatterns: ['/integration/drivers/native/'],
};
const native = {
  ...common,
  displayName: 'native',
  globals: { NATIVE_RUN: allNative ? 'all' : 'second' },
  testMatch: allNative
    ? everything
    : ['drivers/native/*', ...ON_BOTH_DRIVERS].map((name) => `<rootDir>/integration/${name}.test.ts`),
  testPathIgnorePatterns: ['/integration/drivers/wire/', '/integration/recipes/security/'],
  moduleNameMapper: { ...common.moduleNameMapper, [`^${DEFAULT_DRIVER}$`]: STAND_IN },
};

module.exports = {
  testTimeout: 60_000,
  // Tests on a real server wait more than they compute, so there are more workers than cores.
  maxWorkers: Math.min(availableParallelism() + 2, 8),
  projects: [
    { ...common, displayName: 'unit', testMatch: ['<rootDir>/packages/**/*.test.ts'] },
    ...(allNative ? [] : [integration]),
    native,
  ],
};
