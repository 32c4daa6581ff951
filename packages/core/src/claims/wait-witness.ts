import type { Link } from '../session/link';

/** A line that a claim has joined. */
export interface Place {
  readonly link: Link;
  /** The lock, as its user names it. */
  readonly path: string;
  /** Where the contenders' nodes are, which for a semaphore is below `path`. */
  readonly folder: string;
  /** The line that this one leads to. */
  readonly leadsTo?: string;
  /** The number of the claim's own node, if it was waiting for someone ahead. */
  readonly sequence?: number;
}

// A stream of claims says only `waiting`. But subscribing and unsubscribing are synchronous, so whoever does either
// can hear of the lines that this joins or leaves.
let witnessed: Place[] | undefined;

/** Runs `step`, and returns the places that were noted meanwhile. */
export function witness(step: () => void): Place[] {
  const outer = witnessed;
  const places = (witnessed = []);
  try {
    step();
  } finally {
    witnessed = outer;
  }
  return places;
}

/** To be called on joining a line, and with `sequence` on leaving it as a waiter. */
export function notePlace(link: Link, path: string, folder: string, sequence?: number, leadsTo?: string): void {
  witnessed?.push({ link, path, folder, sequence, leadsTo });
}
