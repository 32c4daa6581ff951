import type { EnsembleRequest } from './memory-ensemble';
import type { Answer } from './requests';
import type { EventType, Tree } from './tree';

/** One session's one-shot watches. The server and the client each keep such a table, and the client's outlasts a connection. */
export class Watches {
  readonly data = new Set<string>();
  readonly missing = new Set<string>();
  readonly children = new Set<string>();

  /** Adds or removes the watch that `request` is about, if any, now that it has got `answer`. */
  note(request: EnsembleRequest, answer: Answer): void {
    if (request.command === 'unwatch') this.take(request.kind === 'data' ? 'changed' : 'children', request.path);
    if (!('watch' in request) || !request.watch) return;
    if (!answer.error) (request.command === 'children' ? this.children : this.data).add(request.path);
    else if (answer.error === 'NO_NODE' && request.command === 'exists') this.missing.add(request.path);
  }

  /** Uses up the watches that an event fires, and says whether there were any. */
  take(type: EventType, path: string): boolean {
    const data = type !== 'children' && this.data.delete(path);
    const missing = type !== 'children' && this.missing.delete(path);
    const children = (type === 'children' || type === 'deleted') && this.children.delete(path);
    return data || missing || children;
  }

  /**
   * Takes over the watches of a client that has seen everything up to `zxid`, and fires those that it is behind on.
   * A node that came and went in the meantime fires nothing.
   */
  restore(client: Watches, zxid: number, tree: Tree, fire: (type: EventType, path: string) => void): void {
    for (const path of client.data) {
      const node = tree.nodes.get(path);
      if (node && node.mzxid <= zxid) this.data.add(path);
      else fire(node ? 'changed' : 'deleted', path);
    }
    for (const path of client.missing) {
      if (tree.nodes.has(path)) fire('created', path);
      else this.missing.add(path);
    }
    for (const path of client.children) {
      const node = tree.nodes.get(path);
      if (node && node.pzxid <= zxid) this.children.add(path);
      else fire(node ? 'children' : 'deleted', path);
    }
  }
}
