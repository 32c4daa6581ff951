// Checks that the public API is the one recorded in api/. With --update, records it.
const { execFileSync, spawnSync } = require('node:child_process');
const { mkdirSync, mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');

const root = join(__dirname, '..');
const update = process.argv.includes('--update');
// These packages are read from their own folders, where core's types are imports and so are not listed twice.
const ENTRY_POINTS = {
  rxkeeper: 'dist/index.d.ts',
  'rxkeeper-toolkit': 'dist/toolkit.d.ts',
  'rxkeeper-cli': 'packages/cli/dist/index.d.ts',
  'rxkeeper-native': 'packages/native/dist/index.d.ts',
  'rxkeeper-testing': 'packages/testing/dist/index.d.ts',
};

function check(name, entryPoint, scratch) {
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(root, entryPoint, '../../package.json'),
    configObject: {
      projectFolder: root,
      mainEntryPointFilePath: join(root, entryPoint),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: { target: 'ES2022', module: 'node16', strict: true, skipLibCheck: true, types: [] },
          files: [entryPoint],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: join(root, 'api'),
        reportTempFolder: scratch,
        // A type that is reachable but not exported can break users all the same.
        includeForgottenExports: true,
      },
      messages: { compilerMessageReporting: { default: { logLevel: 'error' } } },
    },
  });
  const result = Extractor.invoke(config, {
    localBuild: update,
    messageCallback: (message) => void (message.handled = message.logLevel !== 'error'),
  });
  if (result.apiReportChanged && !update) {
    spawnSync('diff', ['-uN', ...[join(root, 'api'), scratch].map((it) => join(it, `${name}.api.md`))], {
      stdio: 'inherit',
    });
    console.error(`The API differs from api/${name}.api.md. If that is meant, run: npm run api:update`);
  }
  return result.succeeded;
}

execFileSync(process.execPath, [join(__dirname, 'build.js')], { stdio: 'inherit' });
mkdirSync(join(root, 'api'), { recursive: true });
const scratch = mkdtempSync(join(tmpdir(), 'api-report-'));
try {
  for (const [name, entryPoint] of Object.entries(ENTRY_POINTS)) {
    if (!check(name, entryPoint, scratch)) process.exitCode = 1;
  }
} finally {
  rmSync(scratch, { recursive: true });
}
