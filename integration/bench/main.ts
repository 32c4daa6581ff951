import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { type Arena, openArena } from './arena';
import { startContestants } from './contestant';
import { ALONE, HEADLINE, type Stage, STAGES } from './plan';
import { head, line, publish, publishHeadline, raceHead, raceLine } from './publish';
import { type Outcome, RACES, warmUp } from './races';

const WORKS = Object.keys({ ...RACES, ...ALONE });
const USAGE = `Usage: scripts/bench [work...] [--headline | --on SERVERS] [--write] [--rounds N] [--no-warm-up]

  work           any of ${WORKS.join(', ')}; default: all
  --headline     only the rows of the chart, beside Curator and kazoo
  --on           only no-sync (one server), sync (one that waits for the disk) or three (an ensemble)
  --write        puts the tables into docs/performance.md and the README, and draws docs/performance.svg
  --rounds       1 to 99, default 9, or 6 for the headline; work on queues takes a third as many
  --no-warm-up   for trying the command out; unfair to the JVM

It exits with 1 if a run's result is wrong.`;

function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      headline: { type: 'boolean', default: false },
      on: { type: 'string' },
      write: { type: 'boolean', default: false },
      rounds: { type: 'string' },
      'no-warm-up': { type: 'boolean', default: false },
      help: { type: 'boolean', default: false },
    },
  });
  const unknown = positionals.find((name) => !WORKS.includes(name));
  if (unknown !== undefined) throw new Error(`There is no work called "${unknown}".`);
  const { rounds = values.headline ? '6' : '9' } = values;
  if (!/^[1-9]\d?$/.test(rounds)) throw new Error('--rounds takes a whole number from 1 to 99.');
  if (values.headline && values.on) throw new Error('Give either --headline or --on.');
  if (values.write && positionals.length > 0) throw new Error('--write takes whole tables, so name no work.');
  const chosen = (names: readonly string[] = []) =>
    names.filter((name) => positionals.length === 0 || positionals.includes(name));
  const stages = (values.headline ? [HEADLINE] : STAGES.filter(({ name }) => name === (values.on ?? name)))
    .map((stage) => ({ ...stage, races: chosen(stage.races), alone: chosen(stage.alone) }))
    .filter(({ races, alone }) => races.length + alone.length > 0);
  if (stages.length === 0) throw new Error('Nothing is measured for this choice of work and servers.');
  return { stages, rounds: Number(rounds), warm: !values['no-warm-up'], write: values.write, help: values.help };
}

type Settings = ReturnType<typeof readArguments>;

async function settingOf(arena: Arena, { servers }: Stage, rounds: number): Promise<string> {
  const [version] = /\d+\.\d+\.\d+/.exec(await arena.server.command('srvr')) ?? [];
  const zookeeper = `${servers.servers === 3 ? 'Three servers' : 'One server'} of ZooKeeper ${version}`;
  const machine = `${cpus().length} cores of ${cpus()[0].model.trim()}, Node.js ${process.versions.node}`;
  return `${zookeeper} with \`forceSync\` ${servers.forceSync ? 'on' : 'off'}, ${machine}, ${rounds} rounds.`;
}

/** Prints Markdown tables, each row as soon as it is measured. */
async function perform(arena: Arena, stage: Stage, { rounds, write }: Settings): Promise<void> {
  const { name, contestants, races, alone = [] } = stage;
  const setting = await settingOf(arena, stage, rounds);
  const lines: string[] = [];
  const print = (text: string): void => {
    lines.push(text);
    console.log(text);
  };
  const headline: Outcome[] = [];

  print(setting);
  if (races.length > 0) print(`\n${raceHead(contestants)}`);
  for (const race of races) {
    for (const outcome of await RACES[race](arena, contestants, rounds)) {
      print(raceLine(outcome, contestants));
      if (HEADLINE.races.includes(race) && !outcome.minor) headline.push(outcome);
    }
  }
  if (write && (name === HEADLINE.name || name === STAGES[0].name)) publishHeadline(headline, setting);
  if (alone.length > 0) print(`\n${head(['rxkeeper alone', 'small', 'large', 'large against small'])}`);
  for (const work of alone) for (const cells of await ALONE[work](arena, rounds)) print(line(cells));
  if (write && name !== HEADLINE.name) publish(name, lines);
}

async function measure(settings: Settings): Promise<void> {
  const contestants = await startContestants();
  try {
    for (const stage of settings.stages) {
      const arena = await openArena(contestants.all, stage.servers);
      try {
        console.error(`\n==> ${stage.name}, after ${process.uptime().toFixed(0)} s`);
        if (settings.warm) await warmUp(arena, stage.contestants, stage === settings.stages[0]);
        await perform(arena, stage, settings);
      } finally {
        await arena.close();
      }
    }
    console.error(`\n==> Done after ${process.uptime().toFixed(0)} s.`);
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
