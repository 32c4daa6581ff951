import { inspect, types } from 'node:util';
import { ZooKeeperError } from '@rxkeeper/core';
import { COMMANDS } from '../aim';
import type { EnsembleLossOptions, EnsembleOptions, EnsembleQuota, EnsembleRefusalOptions } from './memory-ensemble';

const SWITCHES = ['heartbeat', 'recordRequests', 'basicDriver', 'eagerAclCheck'] as const;
const OPTIONS = ['latencyMs', 'seed', 'containerCheckIntervalMs', 'maxRequestBytes', ...SWITCHES];
const REFUSALS = ['THROTTLED', 'QUOTA_EXCEEDED', 'NO_AUTH'];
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
  const { latencyMs = 0, seed = 0, containerCheckIntervalMs = 0, maxRequestBytes } = options;
  checkDuration('latencyMs', latencyMs);
  checkDurationOrForEver('containerCheckIntervalMs', containerCheckIntervalMs);
  demand(Number.isSafeInteger(seed), 'seed', 'a whole number', seed);
  checkLimit('maxRequestBytes', maxRequestBytes, 1);
  for (const name of SWITCHES) checkSwitch(name, options[name]);
}

export function checkDuration(name: string, ms: number): void {
  demand(Number.isSafeInteger(ms) && ms >= 0, name, 'a whole number of milliseconds, 0 or more', ms);
}

export function checkDurationOrForEver(name: string, ms: number): void {
  if (ms !== Infinity) checkDuration(name, ms);
}

export function checkInt32(name: string, value: number): void {
  demand(typeof value === 'number' && value === (value | 0), name, 'a 32-bit integer, at most 2147483647', value);
}

export function checkLoss(command: string | undefined, options: EnsembleLossOptions): void {
  checkAim(command, options, 'cut');
  checkSwitch('cut', options.cut);
}

export function checkRefusal(code: string, command: string | undefined, options: EnsembleRefusalOptions): void {
  demand(REFUSALS.includes(code), 'code', `one of ${REFUSALS.join(', ')}`, code);
  checkAim(command, options, 'times');
  checkLimit('times', options.times, 1);
}

export function checkQuota(path: string, quota: EnsembleQuota): void {
  checkPath(path);
  demand(path !== '/', 'path', 'a node below the root', path);
  checkKeys(quota, ['count', 'bytes']);
  checkLimit('count', quota.count, 0);
  checkLimit('bytes', quota.bytes, 0);
}

function checkAim(command: string | undefined, options: { path?: string | RegExp }, otherKey: string): void {
  demand(command === undefined || COMMANDS.includes(command), 'command', `one of ${COMMANDS.join(', ')}`, command);
  checkKeys(options, ['path', otherKey]);
  const { path = '/' } = options;
  const usable = typeof path === 'string' ? path.startsWith('/') : types.isRegExp(path);
  demand(usable, 'path', 'a path that starts with "/", or a RegExp', path);
}

function checkSwitch(name: string, value = false): void {
  demand(typeof value === 'boolean', name, 'true or false', value);
}

function checkLimit(name: string, value = Infinity, least: number): void {
  const usable = value === Infinity || (Number.isSafeInteger(value) && value >= least);
  demand(usable, name, `a whole number, ${least} or more`, value);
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
