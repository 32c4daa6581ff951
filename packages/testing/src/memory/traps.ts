import type { EnsembleLossOptions, EnsembleRefusal, EnsembleRequest } from './memory-ensemble';
import { partsOf } from './requests';

/** Which requests a fault waits for. */
interface Aim {
  readonly command: string | undefined;
  readonly path?: string | RegExp;
  /** 1 by default. */
  times?: number;
}

/** A request or a reply that is going to be lost. */
export interface Loss extends Aim, EnsembleLossOptions {
  readonly of: 'request' | 'reply';
}

export interface Refusal extends Aim {
  readonly code: EnsembleRefusal;
}

/** A trap that has sprung, and the index of the request's part that it was aimed at. */
export type Sprung<T> = T & { readonly part: number };

/** Faults that wait for a request. */
export class Traps<T extends Aim> {
  private readonly waiting: T[] = [];

  add(trap: T): void {
    this.waiting.push(trap);
  }

  clear(): void {
    this.waiting.length = 0;
  }

  /** Uses up the first that `request` meets, of those that are `eligible`. */
  spring(request: EnsembleRequest, eligible: (trap: T) => boolean = () => true): Sprung<T> | undefined {
    for (const [index, trap] of this.waiting.entries()) {
      const part = eligible(trap) ? partHit(trap, request) : -1;
      if (part < 0) continue;
      trap.times = (trap.times ?? 1) - 1;
      if (trap.times === 0) this.waiting.splice(index, 1);
      return { ...trap, part };
    }
    return undefined;
  }
}

function partHit({ command, path = '/' }: Aim, request: EnsembleRequest): number {
  const parts = partsOf(request);
  // A session removes watches on its own account, which must not use up a fault that was meant for its user's request.
  const whole = command === undefined ? request.command !== 'unwatch' : command === request.command;
  // A heartbeat is a lone `check` or a `set`, depending on the driver. One name finds both.
  const heartbeat = command === 'set' && parts.length === 1 && parts[0]?.command === 'check';
  return parts.findIndex((part) => (whole || heartbeat || command === part.command) && covers(path, part.path));
}

function covers(pattern: string | RegExp, path: string): boolean {
  if (typeof pattern !== 'string') return path.search(pattern) >= 0;
  return `${path}/`.startsWith(pattern.endsWith('/') ? pattern : `${pattern}/`);
}
