import type { DriverListener, DriverRequest } from '@rxkeeper/core/toolkit';
import type { RawStat } from './binding';
import { NO_NODE, OK } from './return-codes';

export type WatchEvent = Parameters<DriverListener['watchFired']>[0];
export type WatchRequest = DriverRequest<'get' | 'exists' | 'children'>;

/** `exists` sets the same watch as `get` and fetches no data, but leaves a watch behind if the node has gone. */
const SMALL_DATA_BYTES = 1024;

interface Watch {
  /** Sets the watch again. */
  readonly request: WatchRequest;
  /** Of the last change that the watcher has seen. A missing node has none. */
  readonly zxid: number | undefined;
}

/** The watches that have not fired, with what it takes to set them again on a new connection. */
export class WatchTable {
  private readonly onNodes = new Map<string, Watch>();
  private readonly onChildren = new Map<string, Watch>();

  /** Notes the watch that `request` set, if its answer says that it set one. */
  record(request: WatchRequest, code: number, first: unknown, second: unknown): void {
    if (code === OK || (code === NO_NODE && request.command === 'exists')) {
      const isBulky = request.command === 'get' && (first as RawStat).dataLength > SMALL_DATA_BYTES;
      this.tableOf(request).set(request.path, {
        request: isBulky ? { ...request, command: 'exists' } : request,
        zxid: zxidOf(request, code, first, second),
      });
    }
  }

  /** Forgets the watches that an event uses up, and says whether there were any. */
  fire(type: WatchEvent, path: string): boolean {
    const onNode = type !== 'children' && this.onNodes.delete(path);
    const onChildren = (type === 'children' || type === 'deleted') && this.onChildren.delete(path);
    return onNode || onChildren;
  }

  /** The requests that set all the watches again. */
  requests(): WatchRequest[] {
    return [...this.onNodes.values(), ...this.onChildren.values()].map(({ request }) => request);
  }

  /** The event that a watch missed, if any, judged by the answer to its repeated request. */
  missed(request: WatchRequest, code: number, first: unknown, second: unknown): WatchEvent | undefined {
    const watch = this.tableOf(request).get(request.path);
    if (!watch) return undefined;
    if (code === NO_NODE) return watch.zxid === undefined ? undefined : 'deleted';
    if (code === OK && zxidOf(request, code, first, second) === watch.zxid) return undefined;
    // A refused read sets no watch. The event makes the watcher read for itself, and meet the error.
    if (request.command === 'children') return 'children';
    return watch.zxid === undefined ? 'created' : 'changed';
  }

  /** Whether the answer to a watch's repeated request shows its node as older than the watcher has seen it. */
  wentBack(request: WatchRequest, code: number, first: unknown, second: unknown): boolean {
    const seen = this.tableOf(request).get(request.path)?.zxid ?? 0;
    return (zxidOf(request, code, first, second) ?? Infinity) < seen;
  }

  private tableOf(request: WatchRequest): Map<string, Watch> {
    return request.command === 'children' ? this.onChildren : this.onNodes;
  }
}

function zxidOf(request: WatchRequest, code: number, first: unknown, second: unknown): number | undefined {
  if (code !== OK) return undefined;
  return request.command === 'children' ? (second as RawStat).pzxid : (first as RawStat).mzxid;
}
