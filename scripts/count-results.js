// Prints the closing line of scripts/test and sets its exit code.
// Usage: count-results.js JEST_JSON NUMBER_OF_JEST_ARGUMENTS [FAILED_STEP...]
const { existsSync, readFileSync } = require('node:fs');
const { relative } = require('node:path');

const [file, jestArguments, ...failedSteps] = process.argv.slice(2);
const suites = existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')).testResults : [];
// Only a filter on the command line is a reason for a test not to run.
const isFailure = ({ status }) => (jestArguments === '0' ? status !== 'passed' : status === 'failed');

const passed = suites.flatMap((suite) => suite.assertionResults).filter(({ status }) => status === 'passed').length;
const failures = suites.flatMap((suite) => {
  const name = relative('.', suite.name);
  const tests = suite.assertionResults.filter(isFailure).map((test) => `${name}: ${test.fullName} (${test.status})`);
  return tests.length === 0 && suite.status === 'failed' ? [`${name}: the suite itself failed`] : tests;
});
const explained = failures.length > 0;
failures.push(...failedSteps.filter((step) => !(step === 'Tests' && explained)));
if (passed === 0 && failures.length === 0) failures.push('No test ran');

for (const failure of failures) console.log(`FAILED ${failure}`);
console.log(`${passed} passed, ${failures.length} failed`);
process.exitCode = failures.length === 0 ? 0 : 1;
