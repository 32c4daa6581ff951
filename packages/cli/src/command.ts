import type { Session } from '@rxkeeper/core';
import type { Observable } from 'rxjs';
import { misuse } from './failure';
import type { Report } from './output';

/** An option, for the parser and the help alike. */
export interface Option {
  /** What the help calls its value. Without one it is a switch. */
  readonly value?: string;
  readonly help: string;
}

export type Options = Readonly<Record<string, Option>>;

/** One of rxkeeper's commands. Each takes a path first. */
export interface Command {
  /** What may follow the path. */
  readonly operands?: '[ID...]' | '-- COMMAND [ARG...]';
  readonly summary: string;
  readonly options: Options;
  /**
   * Checks the arguments, before anything connects, and gives the work. That either reports, or has the streams and
   * the signals to itself and resolves with the exit status.
   */
  prepare(path: string, given: Given, operands: string[]): (session: Session) => Observable<Report> | Promise<number>;
}

export const JSON_OPTION: Options = { json: { help: 'print each report as one line of JSON' } };
export const WATCH_OPTION: Options = { watch: { help: 'go on, and report each change' } };

const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
const MAX_TIMER_MS = 2 ** 31 - 1;

/** The options that were given, each with all its values. Of one that is repeated, the last counts. */
export class Given {
  constructor(private readonly values: ReadonlyMap<string, readonly string[]>) {}

  has(name: string): boolean {
    return this.values.has(name);
  }

  all(name: string): readonly string[] {
    return this.values.get(name) ?? [];
  }

  text(name: string): string | undefined {
    return this.all(name).at(-1);
  }

  /** In milliseconds. A bare number is seconds, as for flock and sleep. */
  duration(name: string): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const [, amount, unit = 's'] = /^(\d+(?:\.\d+)?)(ms|s|m|h)?$/.exec(text) ?? [];
    const ms = Math.round(Number(amount) * UNIT_MS[unit]!);
    if (ms <= MAX_TIMER_MS) return ms;
    throw misuse(`--${name} takes a time such as 500ms, 30s, 5m or 2h, up to 596h, and not "${text}".`);
  }

  wholeNumber(name: string, least: number): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw misuse(`--${name} takes a whole number, ${least} or more, and not "${text}".`);
  }
}
