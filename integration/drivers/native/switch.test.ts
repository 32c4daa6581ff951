import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { connect } from '@rxkeeper/core';
import { connectionOf } from '@rxkeeper/core/toolkit';
import { NativeConnection } from '../../../packages/native/src/native-connection';

// Were the switch to miss, the tests that are meant for this driver would pass on the other.
test("in this project of jest's, the default driver is the native one", async () => {
  const session = connect({ servers: '127.0.0.1:1' });
  expect(connectionOf(session)).toBeInstanceOf(NativeConnection);
  await session.close();
});

test('so it is in a process with the hook', () => {
  const program = `const session = require('./src').connect({ servers: '127.0.0.1:1' });
    console.log(require('./src/toolkit').connectionOf(session).constructor.name);
    session.close();`;
  const args = ['--require', './integration/support/native-hook.js', '--import', 'tsx', '--eval', program];
  const output = execFileSync(process.execPath, args, { cwd: join(__dirname, '../../..'), encoding: 'utf8' });
  expect(output).toBe('NativeConnection\n');
});
