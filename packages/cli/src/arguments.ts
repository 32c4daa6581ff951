import { readFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { checkPath } from '@rxkeeper/core/toolkit';
import { type Command, Given, type Options } from './command';
import { dead } from './commands/dead';
import { lock } from './commands/lock';
import { redrive } from './commands/redrive';
import { revoke } from './commands/revoke';
import { status } from './commands/status';
import { tree } from './commands/tree';
import { CONNECTION_OPTIONS } from './connection';
import { misuse } from './failure';
import { table } from './output';

const COMMANDS = new Map<string, Command>(Object.entries({ lock, status, tree, revoke, dead, redrive }));
const GENERAL: Options = {
  help: { help: 'show this, or the options of a command' },
  version: { help: 'show the version' },
};

/** What the command line asks for: a text to print, or work on a session. */
export type Request = string | { given: Given; work: ReturnType<Command['prepare']> };

export function parse(args: string[]): Request {
  const { values, before, after } = split(args);
  const [name, ...words] = before[0] === 'help' ? before.slice(1) : before;
  const command = COMMANDS.get(name ?? '');
  const known = [...COMMANDS.keys()].join(', ');
  if (name !== undefined && !command) throw misuse(`There is no command "${name}". The commands are ${known}.`);
  if (values.has('help') || before[0] === 'help') return name && command ? helpOn(name, command) : help();
  if (values.has('version')) return version();
  if (!name || !command) throw misuse(`Name a command: ${known}. See rxkeeper --help.`);

  const wrong = (problem: string): Error => misuse(`${problem}. Usage: rxkeeper ${synopsis(name, command)}`);
  const foreign = [...values.keys()].find((option) => !(option in command.options || option in CONNECTION_OPTIONS));
  if (foreign) throw wrong(`--${foreign} is no option of ${name}`);
  const [path, ...operands] = [...words, ...after];
  const runs = command.operands?.startsWith('--');
  if (path === undefined || (runs && words.length === 0)) throw wrong('The path is missing');
  if (runs && (words.length > 1 || !after[0])) throw wrong('The command to run must follow "--"');
  if (!command.operands && operands.length > 0) throw wrong(`${name} takes one path`);
  checkPath(path);
  const given = new Given(values);
  return { given, work: command.prepare(path, given, operands) };
}

/** Parts the options from the words before and after `--`. Its errors name an option but never its value. */
function split(args: string[]): { values: Map<string, string[]>; before: string[]; after: string[] } {
  const all = [GENERAL, CONNECTION_OPTIONS, ...[...COMMANDS.values()].map(({ options }) => options)];
  const known = new Map(all.flatMap((options) => Object.entries(options)));
  const types = [...known].map(([name, { value }]) => [name, { type: value ? 'string' : 'boolean' }] as const);
  const options = { ...Object.fromEntries(types), help: { type: 'boolean', short: 'h' } } as const;
  const values = new Map<string, string[]>();
  const before: string[] = [];

  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind === 'option-terminator') return { values, before, after: args.slice(token.index + 1) };
    if (token.kind === 'positional') {
      before.push(token.value);
      continue;
    }
    const { name, rawName, value, inlineValue } = token;
    const option = known.get(name);
    if (!option) throw misuse(`There is no option ${rawName}. ${hintFor(name, known.has(`${name}-file`), before)}`);
    const lacksValue = value === undefined || (!inlineValue && value.startsWith('--'));
    if (option.value && lacksValue) throw misuse(`${rawName} needs a value: ${rawName} ${option.value}.`);
    if (!option.value && value !== undefined) throw misuse(`${rawName} takes no value.`);
    values.set(name, [...(values.get(name) ?? []), value ?? '']);
  }
  return { values, before, after: [] };
}

function hintFor(option: string, isSecret: boolean, words: readonly string[]): string {
  if (isSecret) return `Others can read a command line, so use --${option}-file or the environment.`;
  return words[0] === 'lock' && words.length > 2 ? 'Put "--" before the command to run.' : 'See rxkeeper --help.';
}

function synopsis(name: string, { options, operands }: Command): string {
  const flags = Object.entries(options).map(([option, { value }]) => `[--${option}${value ? ` ${value}` : ''}]`);
  return [name, 'PATH', ...flags, operands ?? ''].join(' ').trimEnd();
}

function section(title: string, rows: string[][]): string {
  return [`${title}:`, ...table(rows).map((line) => `  ${line}`)].join('\n');
}

function rowsOf(options: Options): string[][] {
  return Object.entries(options).map(([name, { value = '', help }]) => [`--${name} ${value}`, help]);
}

const CONNECTING = [
  section('Connection', rowsOf(CONNECTION_OPTIONS)),
  'Each of these has a variable too: ZK_CONNECT for --servers, ZK_TLS_CA for --tls-ca, and so on.\n' +
    'A TIME is written as 500ms, 30s, 5m or 2h.',
];

function help(): string {
  const commands = [...COMMANDS].map(([name, { operands = '', summary }]) => [`${name} PATH ${operands}`, summary]);
  const usage = 'Usage: rxkeeper COMMAND PATH [OPTION...]';
  return [usage, section('Commands', commands), section('Options', rowsOf(GENERAL)), ...CONNECTING].join('\n\n');
}

function helpOn(name: string, command: Command): string {
  const usage = `Usage: rxkeeper ${synopsis(name, command)}`;
  return [usage, `${command.summary}.`, section('Options', rowsOf(command.options)), ...CONNECTING].join('\n\n');
}

/** This file is in `dist/` of its own package, and in `dist/cli/` of the root's. */
function version(): string {
  const own = join(__dirname, '../package.json');
  const manifest = existsSync(own) ? own : join(__dirname, '../../package.json');
  return (JSON.parse(readFileSync(manifest, 'utf8')) as { version: string }).version;
}
