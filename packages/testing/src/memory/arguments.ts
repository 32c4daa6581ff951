import { inspect, types } from 'node:util';
import { ZooKeeperError } from '@rxkeeper/core';
import { COMMANDS } from './commands';
import type { EnsembleLossOptions, EnsembleOptions } from './memory-ensemble';

const OPTIONS = ['latencyMs', 'seed', 'heartbeat', 'containerCheckIntervalMs', 'recordRequests'];
// eslint-disable-next-line no-control-regex
const FORBIDDEN_IN_PATHS = /[\u0000-\u001f\u007f-\u009f\ud800-\uf8ff\ufff0-\uffff]/;

export function invalid(message: string): ZooKeeperError {
  return new ZooKeeperError('INVALID_ARGUMENT', message);
}

export function demand(holds: boolean, name: string, expected: string, value: unknown): void {
  if (!holds) throw invalid(`${name} must be ${expected}, but is ${inspect(value, { depth: 0 })}.`);
}

export function checkOptions(options: EnsembleOptions): void {
  checkKeys(options, OPTIONS);
  const { latencyMs = 0, seed = 0, heartbeat = false, containerCheckIntervalMs = 0, recordRequests = true } = options;
  checkDuration('latencyMs', latencyMs);
  checkDurationOrForEver('containerCheckIntervalMs', containerCheckIntervalMs);
  demand(Number.isSafeInteger(seed), 'seed', 'a whole number', seed);
  demand(typeof heartbeat === 'boolean', 'heartbeat', 'true or false', heartbeat);
  demand(typeof recordRequests === 'boolean', 'recordRequests', 'true or false', recordRequests);
}

export function checkDuration(name: string, ms: number): void {
  demand(Number.isSafeInteger(ms) && ms >= 0, name, 'a whole number of milliseconds, 0 or more', ms);
}

export function checkDurationOrForEver(name: string, ms: number): void {
  if (ms !== Infinity) checkDuration(name, ms);
}

export function checkLoss(command: string | undefined, options: EnsembleLossOptions): void {
  const known = command === undefined || (COMMANDS as readonly string[]).includes(command);
  demand(known, 'command', `one of ${COMMANDS.join(', ')}`, command);
  checkKeys(options, ['path', 'cut']);
  const { path = '/', cut = false } = options;
  const usable = typeof path === 'string' ? path.startsWith('/') : types.isRegExp(path);
  demand(usable, 'path', 'a path that starts with "/", or a RegExp', path);
  demand(typeof cut === 'boolean', 'cut', 'true or false', cut);
}

function checkKeys(options: object, known: readonly string[]): void {
  demand(typeof options === 'object' && options !== null, 'options', 'an object', options);
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) throw invalid(`There is no option "${unknown}". Use ${known.join(', ')}.`);
}

export function checkPath(path: string): void {
  const valid =
    typeof path === 'string' &&
    path.startsWith('/') &&
    !FORBIDDEN_IN_PATHS.test(path) &&
    (path === '/' || !/\/\.{0,2}(\/|$)/.test(path));
  demand(valid, 'path', 'a ZooKeeper path such as "/locks/job", with no "/" at its end', path);
}
