// Prints what `import` and `require` disagree on, and which optional or native modules they load.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);
const mismatches = [];
let compared = 0;
for (const name of ['rxkeeper', 'rxkeeper/native', 'rxkeeper/testing', 'rxkeeper/toolkit']) {
  const imported = await import(name);
  for (const [key, value] of Object.entries(require(name))) {
    if (imported[key] !== value) mismatches.push(key);
    compared++;
  }
}

const { lock, ZooKeeperError } = require('rxkeeper');
const { createEnsemble, startFaultProxy } = require('rxkeeper/testing');
const errors = [
  await startFaultProxy('').catch((error) => error),
  await new Promise((error) => lock(createEnsemble().connect(), 'no-slash').subscribe({ error })),
];
const loaded = Object.keys(require.cache).filter((file) =>
  /node_modules\/(zookeeper|kerberos|testcontainers|jest)\//.test(file),
);
console.log(
  JSON.stringify({ compared, mismatches, oneCore: errors.every((it) => it instanceof ZooKeeperError), loaded }),
);
