import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { PAGES, read, ROOT, samplesOf } from './manual';

/** Checks each sample as a module of its own, and gives the errors. */
function typeErrors(samples: Map<string, string>): string[] {
  const { options: base } = ts.parseJsonConfigFileContent(JSON.parse(read('tsconfig.base.json')), ts.sys, ROOT);
  const options = {
    ...base,
    module: ts.ModuleKind.ESNext,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
    moduleDetection: ts.ModuleDetectionKind.Force,
    types: ['node', 'jest'],
    noEmit: true,
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (file) => samples.get(file) ?? ts.sys.readFile(file);
  const program = ts.createProgram([...samples.keys()], options, host);
  return [...samples.keys()]
    .map((file) => program.getSourceFile(file))
    .flatMap((file) => [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)])
    .map((diagnostic) => ts.formatDiagnostic(diagnostic, host));
}

test('every code sample type-checks on its own, and a wrong one would not', () => {
  const samples = new Map(
    PAGES.flatMap((page) => samplesOf(page).map((code, index) => [join(ROOT, `${page}.${index + 1}.ts`), code])),
  );
  expect(samples.size).toBeGreaterThan(25);
  samples.set(join(ROOT, 'wrong.ts'), "import { connect } from 'rxkeeper'; connect({ servers: 2181 });");
  expect(typeErrors(samples)).toEqual([expect.stringMatching(/^wrong\.ts.*TS2322/)]);
}, 180_000);

test.each([
  ['docs/testing.md', ['testing/marbles.test.ts', 'testing/fake-timers.test.ts', 'testing/real-server.test.ts']],
  ['docs/errors.md', ['guarded-log/guarded-log.ts']],
])('the code in %s is that of the examples, which are run', (page, examples) => {
  expect(samplesOf(page)).toEqual(examples.map((file) => read(`examples/${file}`)));
});

test('every link leads to a file', () => {
  const targets = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:|#)([^)#\s]+)[^)]*\)/g)].map(([, target]) => join(dirname(page), target)),
  );
  expect(targets.filter((target) => !existsSync(join(ROOT, target)))).toEqual([]);
  expect(targets).toEqual(expect.arrayContaining(PAGES.filter((page) => page !== 'README.md')));
});
