import { existsSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import * as root from 'rxkeeper';
import * as toolkit from 'rxkeeper/toolkit';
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
  // These need other packages, so scripts/check-packages runs them.
  const pages = PAGES.filter((page) => page !== 'docs/nestjs.md' && page !== 'docs/test-runners.md');
  const samples = new Map(
    pages.flatMap((page) => samplesOf(page).map((code, index) => [join(ROOT, `${page}.${index + 1}.ts`), code])),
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

/** The files that a page links to, each with its `#heading` if it has one. */
function linksOf(page: string): string[] {
  const links = [...read(page).matchAll(/\]\((?!https?:)([^)\s]+)\)/g)];
  return links.map(([, target]) => (target.startsWith('#') ? page + target : join(dirname(page), target)));
}

function leadsSomewhere(link: string): boolean {
  const [file, heading] = link.split('#');
  if (!existsSync(join(ROOT, file))) return false;
  const anchor = (title: string): string =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  return !heading || [...read(file).matchAll(/^#+ (.*)/gm)].some(([, title]) => anchor(title) === heading);
}

test('every link leads to a file, and to its heading', () => {
  expect([...PAGES.flatMap(linksOf), 'README.md#none'].filter((it) => !leadsSomewhere(it))).toEqual(['README.md#none']);
});

test('the README or the index links to every page', () => {
  const linked = ['README.md', 'docs/README.md'].flatMap(linksOf);
  expect(PAGES.filter((page) => !linked.includes(page))).toEqual(['README.md']);
});

test("each of the root's exports is on a page, but for the deprecated building blocks", () => {
  const words = new Set(PAGES.filter((page) => page.startsWith('docs/')).flatMap((page) => read(page).split(/\W/)));
  expect(Object.keys(root).filter((name) => !(name in toolkit) && !words.has(name))).toEqual([]);
});

test('each message that the page on faults quotes is in the source', () => {
  const source = readdirSync(join(ROOT, 'packages'))
    .flatMap((name) =>
      readdirSync(join(ROOT, 'packages', name, 'src'), { recursive: true }).map((it) => `packages/${name}/src/${it}`),
    )
    .filter((file) => /(?<!\.test)\.ts$/.test(file))
    .map(read)
    .join();
  const quoted = [...read('docs/troubleshooting.md').matchAll(/^\| `([^`]+)` +\|/gm)].map(([, message]) => message);
  expect(quoted.length).toBeGreaterThan(20);
  expect(quoted.filter((message) => !source.includes(message))).toEqual([]);
});

test('CONTRIBUTING.md lists every script', () => {
  const scripts = readdirSync(join(ROOT, 'scripts')).filter((name) => !name.includes('.'));
  expect(scripts.filter((name) => !read('CONTRIBUTING.md').includes(`\`./scripts/${name}\``))).toEqual([]);
});
