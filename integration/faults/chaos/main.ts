// The program behind scripts/chaos, which has checked its arguments.
import { constants } from 'node:os';
import { now } from './history';
import { runChaos } from './run-chaos';
import { summarize } from './summary';

const SHOWN_FAILURES = 20;

async function main(minutes: number, seed: number): Promise<number> {
  const interruption = new AbortController();
  const { signal } = interruption;
  for (const name of ['SIGINT', 'SIGTERM'] as const) process.once(name, () => interruption.abort(name));
  const startedAt = now();
  const elapsed = (): string => `${Math.round((now() - startedAt) / 1000)} s`;

  console.log(`Seed ${seed}. For the same faults again: ./scripts/chaos ${minutes} --seed ${seed}\n`);
  const onFault = (name: string): void => console.log(`${elapsed().padStart(8)}  ${name}`);
  const { history, failures } = await runChaos({ seed, durationMs: minutes * 60_000, signal, onFault });

  console.log();
  for (const [what, count] of Object.entries(summarize(history))) console.log(`${String(count).padStart(8)}  ${what}`);
  console.log();
  if (failures.length > SHOWN_FAILURES + 1) {
    const hidden = failures.length - SHOWN_FAILURES - 1;
    failures.splice(SHOWN_FAILURES, hidden, `... and ${hidden} more.`);
  }
  for (const failure of failures) console.log(failure);

  const verdict = failures.length > 0 ? 'FAILED' : signal.aborted ? 'Interrupted' : 'Passed';
  console.log(`${verdict} after ${elapsed()}, with seed ${seed}.`);
  if (failures.length > 0) return 1;
  return signal.aborted ? 128 + constants.signals[signal.reason as NodeJS.Signals] : 0;
}

main(Number(process.argv[2]), Number(process.argv[3])).then(
  (code) => (process.exitCode = code),
  (error: unknown) => {
    console.error(error);
    process.exit(1);
  },
);
