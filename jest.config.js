const { availableParallelism } = require('node:os');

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

module.exports = {
  testTimeout: 60_000,
  // Tests on a real server wait more than they compute, so there are more workers than cores.
  maxWorkers: Math.min(availableParallelism() + 2, 8),
  projects: [
    { ...common, displayName: 'unit', testMatch: ['<rootDir>/packages/**/*.test.ts'] },
    { ...common, displayName: 'integration', testMatch: ['<rootDir>/{integration,examples}/**/*.test.ts'] },
  ],
};
