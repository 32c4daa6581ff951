import { partHit, type Aim } from '../aim';
import type { EnsembleLossOptions, EnsembleRefusal, EnsembleRequest } from './memory-ensemble';
import { partsOf } from './requests';

interface Trap extends Aim {
  /** 1 by default. */
  times?: number;
}

/** A request or a reply that is going to be lost. */
export interface Loss extends Trap, EnsembleLossOptions {
  readonly of: 'request' | 'reply';
}

export interface Refusal extends Trap {
  readonly code: EnsembleRefusal;
}

/** A trap that has sprung, and the index of the request's part that it was aimed at. */
export type Sprung<T> = T & { readonly part: number };

/** Faults that wait for a request. */
export class Traps<T extends Trap> {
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
      const part = eligible(trap) ? partHit(trap, request.command, partsOf(request)) : -1;
      if (part < 0) continue;
      trap.times = (trap.times ?? 1) - 1;
      if (trap.times === 0) this.waiting.splice(index, 1);
      return { ...trap, part };
    }
    return undefined;
  }
}
