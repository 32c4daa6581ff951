import { concatMap, defer, EMPTY, from, ignoreElements, Observable, tap } from 'rxjs';
import type { DriverConnection } from '../driver';
import { requestBytes } from './request-size';

/** No server is set up to refuse less. */
const SURELY_FITS = 4096;
/** The operator may raise the server's limit while the session lives. */
const REMEMBER_MS = 60_000;

/**
 * The largest request that may be sent. A server answers one above its `jute.maxbuffer` by closing the connection,
 * which looks like any other loss. So when large requests have been lost on two connections, the next one begins with
 * a trial: a harmless read of that size, alone on a connection that has just answered a small one. A size whose trial
 * closes the connection twice running is too large. One that meets silence ends the trial without a verdict.
 */
export class SizeLimit {
  private fits = SURELY_FITS;
  private readonly lostSizes = new Set<number>();
  private readonly lostOn = new Set<number>();
  private onTrial: number | undefined;
  private failedOnce: number | undefined;
  private found: { bytes: number; until: number } | undefined;

  constructor(
    readonly configured: number,
    private readonly host: { readonly connection: DriverConnection },
  ) {}

  get maxBytes(): number {
    if (this.found && this.host.connection.now() >= this.found.until) this.found = undefined;
    return this.found?.bytes ?? this.configured;
  }

  get needsTrial(): boolean {
    return this.lostOn.size >= 2;
  }

  answered(bytes: number): void {
    if (bytes <= this.fits) return;
    this.fits = bytes;
    for (const size of this.lostSizes) if (size <= bytes) this.lostSizes.delete(size);
    if (this.lostSizes.size === 0) this.closeCase();
  }

  /** `epoch` tells one connection from another. */
  lost(bytes: number, epoch: number): void {
    if (bytes <= this.fits) return;
    this.lostSizes.add(bytes);
    this.lostOn.add(epoch);
  }

  /** Completes if all the lost sizes get through. The largest goes first; once that has failed, the smallest. */
  trial(): Observable<never> {
    return defer(() => {
      if (!this.needsTrial) return EMPTY;
      const sizes = [...this.lostSizes].sort((a, b) => a - b);
      return from([0, ...(this.failedOnce === undefined ? sizes.slice(-1) : sizes)]).pipe(
        concatMap((bytes) => this.probe(bytes)),
        tap((bytes) => this.answered(bytes)),
        ignoreElements(),
      );
    });
  }

  /** The connection has ended: `closed` by the other side, or else given up for its silence. */
  disconnected(closed: boolean): void {
    const bytes = this.onTrial;
    this.onTrial = undefined;
    // The next server may have a lower limit.
    this.fits = SURELY_FITS;
    if (!bytes) return;
    // On a link that is too slow for this size, every trial would end so, and the session would never resume.
    if (!closed) this.closeCase();
    else if (this.failedOnce !== bytes) this.failedOnce = bytes;
    else {
      this.found = { bytes: bytes - 1, until: this.host.connection.now() + REMEMBER_MS };
      this.closeCase();
    }
  }

  private probe(bytes: number): Observable<number> {
    return new Observable((subscriber) => {
      const request = { command: 'exists', path: '', watch: false } as const;
      this.onTrial = bytes;
      this.host.connection.send({ ...request, path: '/'.padEnd(bytes - requestBytes(request), 'x') }, ({ error }) => {
        if (error === 'CONNECTION_LOSS') return;
        this.onTrial = undefined;
        subscriber.next(bytes);
        subscriber.complete();
      });
    });
  }

  private closeCase(): void {
    this.lostSizes.clear();
    this.lostOn.clear();
    this.failedOnce = undefined;
  }
}
