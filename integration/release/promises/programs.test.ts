// The first promise: a program written against a release keeps compiling and working.
import { join } from 'node:path';
import * as rxkeeper from 'rxkeeper';
import * as testing from 'rxkeeper/testing';
import ts from 'typescript';
import * as application from './0.1.0/application';
import * as handMade from './0.1.0/hand-made';
import * as ownDriver from './0.1.0/own-driver';
import { comparison, releasedValues } from './released-api';

const ROOT = join(__dirname, '../../..');

test('the programs type-check, and every released export keeps its type', () => {
  const made = new Map([
    [join(__dirname, 'root.ts'), comparison('rxkeeper')],
    [join(__dirname, 'kit.ts'), comparison('rxkeeper/testing')],
    [join(__dirname, 'wrong.ts'), comparison('rxkeeper').replace('readonly token: bigint', 'readonly token?: bigint')],
  ]);
  const files = ['application', 'hand-made', 'own-driver'].map((name) => join(__dirname, `0.1.0/${name}.ts`));
  files.push(...made.keys());

  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.base.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent({ ...config, files }, ts.sys, ROOT);
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => made.get(file) ?? ts.sys.readFile(file);
  const program = ts.createProgram(files, options, host);
  const errors = files
    .flatMap((file) => program.getSemanticDiagnostics(program.getSourceFile(file)))
    .map((diagnostic) => ts.formatDiagnostic(diagnostic, host));
  expect(errors).toEqual([expect.stringMatching(/wrong\.ts.*'LeaseThen' does not satisfy/)]);
}, 180_000);

test.each([
  ['rxkeeper', rxkeeper],
  ['rxkeeper/testing', testing],
] as const)('every released value of %s is there at run time', (entry, exported) => {
  expect(releasedValues(entry).filter((name) => !Reflect.get(exported, name))).toEqual([]);
});

test('an application with a codec and a recipe of its own runs', async () => {
  expect(await application.run(testing.createEnsemble().options)).toEqual({
    order: '1 of A-17',
    row: 'a+b',
    contenders: 1,
    leader: { id: 'me', acknowledged: true },
    port: 25,
    missing: true,
  });
});

test('the recipes run on a driver that knows only the released commands', async () => {
  expect(await ownDriver.run(testing.createEnsemble().options.driver!)).toEqual({
    valid: true,
    limit: '5',
    item: 'hello',
    outcome: 'commit',
    unused: [],
  });
});

test('the operators take leases and items that were made by hand', async () => {
  expect(await handMade.run()).toEqual({
    held: true,
    whileHeld: '/locks/a',
    withLease: 7n,
    halves: [2],
    failed: ['item-5'],
    settled: ['ack 4', 'release 5'],
    recoverable: true,
  });
});
