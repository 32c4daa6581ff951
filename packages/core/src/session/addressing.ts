import type { DriverOperation } from '../driver';
import type { Acl } from '../node';
import type { Request, Result, Verb } from './request';

/** Turns a request as the session's user means it into the server's: under the chroot, and with the session's ACL. */
export class Addressing {
  constructor(
    readonly chroot: string,
    private readonly aclFor: ((path: string) => readonly Acl[]) | undefined,
  ) {}

  /** An `unrooted` path is the server's own already. Throws if the session's `acl` function is at fault. */
  toServer(request: Request, unrooted = false): Request {
    if (this.chroot === '' && !this.aclFor) return request;
    switch (request.command) {
      case 'multi':
        return { ...request, operations: request.operations.map((operation) => this.single(operation, false)) };
      case 'multiRead':
        return { ...request, paths: request.paths.map((path) => this.root(path)) };
      default:
        return this.single(request, unrooted);
    }
  }

  fromServer(command: Verb, result: Result<Verb>): Result<Verb> {
    if (this.chroot === '') return result;
    if (command === 'create') return this.unroot(result as string);
    if (command !== 'multi') return result;
    return (result as Result<'multi'>).map((each) => (typeof each === 'string' ? this.unroot(each) : each));
  }

  root(path: string): string {
    return path === '/' ? this.chroot || path : this.chroot + path;
  }

  unroot(path: string): string {
    return path.slice(this.chroot.length) || '/';
  }

  private single<R extends Request | DriverOperation>(request: R, unrooted: boolean): R {
    const { path } = request;
    if (request.command !== 'create') return unrooted ? request : { ...request, path: this.root(path) };
    // The chroot and its parents are all the session's "/".
    const acl = request.acl ?? this.aclFor?.(unrooted ? '/' : path);
    const rooted = request.mode.endsWith('sequential') ? this.chroot + path : this.root(path);
    return { ...request, path: unrooted ? path : rooted, ...(acl && { acl }) };
  }
}
