import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { type Arena, openArena } from './arena';
import { NAMES, startContestants } from './contestant';
import { type Measurement, RACES, warmUp } from './races';
import { FOOTPRINT, SCALING } from './scaling';

const WORKS = Object.keys({ ...RACES, ...SCALING, ...FOOTPRINT });
const USAGE = `Usage: scripts/bench [work...] [--force-sync off|on|both] [--rounds N] [--no-warm-up]

  work           any of ${WORKS.join(', ')}; default: all
  --force-sync   whether the server waits for the disk; default: both
  --rounds       1 to 99, default 15; work on queues takes a fifth as many
  --no-warm-up   for trying the command out; unfair to the JVM

It exits with 1 if a run's result is wrong. A missed target is only marked.`;

function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      'force-sync': { type: 'string', default: 'both' },
      rounds: { type: 'string', default: '15' },
      'no-warm-up': { type: 'boolean', default: false },
      help: { type: 'boolean', default: false },
    },
  });
  const unknown = positionals.find((name) => !WORKS.includes(name));
  if (unknown !== undefined) throw new Error(`There is no work called "${unknown}".`);
  if (!/^[1-9]\d?$/.test(values.rounds)) throw new Error('--rounds takes a whole number from 1 to 99.');
  const modes = ['off', 'on'].filter((mode) => [mode, 'both'].includes(values['force-sync']));
  if (modes.length === 0) throw new Error('--force-sync takes off, on or both.');
  const works = positionals.length > 0 ? positionals : WORKS;
  return { works, modes, rounds: Number(values.rounds), warm: !values['no-warm-up'], help: values.help };
}

type Settings = ReturnType<typeof readArguments>;

/** Prints a Markdown table, each row as soon as it is measured. */
async function tabulate(arena: Arena, settings: Settings, heads: string[], all: Record<string, Measurement>) {
  const chosen = Object.keys(all).filter((name) => settings.works.includes(name));
  if (chosen.length === 0) return;
  const print = (cells: string[]): void => console.log(`| ${cells.join(' | ')} |`);
  console.log();
  print(heads);
  print(heads.map(() => '---'));
  for (const name of chosen) (await all[name](arena, settings.rounds)).forEach(print);
}

async function measure(settings: Settings): Promise<void> {
  const contestants = await startContestants();
  try {
    console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}`);
    console.log(`Medians of ${settings.rounds} interleaved rounds, ± half their interquartile range.`);
    for (const mode of settings.modes) {
      const arena = await openArena(contestants.all, mode === 'on');
      try {
        const [version] = /\d+\.\d+\.\d+/.exec(await arena.server.command('srvr')) ?? [];
        console.log(`\nZooKeeper ${version}, forceSync ${mode}`);
        if (settings.warm) console.error('==> Warming up, for about a minute.');
        if (settings.warm) await warmUp(arena);
        await tabulate(arena, settings, ['work', ...NAMES, 'rxkeeper against them'], RACES);
        const alone = { ...SCALING, ...(mode === 'off' && FOOTPRINT) };
        await tabulate(arena, settings, ['rxkeeper alone', 'small', 'large', 'large against small'], alone);
      } finally {
        await arena.close();
      }
    }
  } finally {
    await contestants.stop();
  }
}

async function main(): Promise<void> {
  let settings: Settings;
  try {
    settings = readArguments();
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
  if (settings.help) console.log(USAGE);
  else await measure(settings);
}

main().catch((error: unknown) => {
  console.error(error);
  process.exitCode = 1;
});
