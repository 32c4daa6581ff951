import type { Lease } from '@rxkeeper/core';
import { connectionOf, contendersOf } from '@rxkeeper/core/toolkit';
import type { Peer } from '../harness/peer';
import { nameOf, type World } from '../harness/world';

export const PATH = '/locks/job';
/** What the lock guards. Each holder changes it. */
export const STATE = '/state';

const READS = ['get', 'exists', 'children'];

/** The lock's line as the quorum has it, and what each new holder must be able to rely on. */
export class Line {
  /** For each node that has been first in line: from which transaction on, and the version of the state then. */
  private readonly turns = new Map<string, { zxid: bigint; version: number }>();
  /** Waiters that were deleted while someone was ahead of them, as far as they can know. */
  private readonly doomed = new Set<string>();
  /** Readers' nodes that a writer made after it had lost its own. Curator cannot prevent that, and nobody honours them. */
  private readonly usurpers = new Set<string>();
  private readonly seen = new Set<string>();
  /** The holders that an event let in: the transaction that they acted on, and whether they have reconnected since. */
  private readonly debts = new Map<Peer, { zxid: bigint; moved: boolean }>();
  /** Whether each session has stayed connected since it last listed the line. */
  private readonly listedHere = new Map<Peer, boolean>();

  constructor(private readonly world: World) {
    let lastZxid: bigint | undefined;
    world.changes.subscribe(({ type, path, by }) => {
      if (!path.startsWith(`${PATH}/`) || type === 'set') return;
      const [name, zxid] = [nameOf(path), world.ensemble.node(PATH)?.stat.pzxid];
      if (type === 'create') {
        this.doomed.delete(name);
        this.turns.delete(name);
        const writer = path.replace('__READ__', '__WRIT__');
        if (writer !== path && !world.ensemble.node(writer)) this.usurpers.add(name);
      } else if (by?.host.forceful) {
        // The events of one transaction are sure to arrive together only where the network takes no time.
        const withPredecessor = world.latencyMs === 0 && lastZxid === zxid;
        if (this.firstBefore(name) !== undefined || withPredecessor) this.doom(name);
      }
      lastZxid = zxid;
      const first = this.firstBefore();
      if (first !== undefined && zxid !== undefined && !this.turns.has(first))
        this.turns.set(first, { zxid, version: world.ensemble.node(STATE)?.stat.version ?? -1 });
    });
    world.requests.subscribe(({ peer, request: { command, path } }) => {
      if (READS.includes(command)) this.checkRead(peer);
      if (command !== 'children' || path !== PATH) return;
      if (!this.listedHere.has(peer)) onSuspension(peer, () => this.listedHere.set(peer, false));
      this.listedHere.set(peer, true);
    });
  }

  /** The line must keep these rules by itself. A hold makes sure once more, and so would hide a breach. */
  ready(peer: Peer, path: string): void {
    const turn = this.turns.get(nameOf(path));
    if (!turn || seenZxid(peer) >= turn.zxid) return;
    peer.checkLease();
    if (!this.listedHere.get(peer)) this.world.fail("an event counts only on its listing's connection", peer.name);
  }

  /** `watched` is the version of the state that the holder's watch showed last, if it has shown any. */
  held(peer: Peer, { path }: Lease, watched: number | undefined): void {
    const { world } = this;
    const name = nameOf(path);
    if (this.seen.has(name)) return;
    this.seen.add(name);
    if (this.doomed.has(name)) world.fail('a waiter that was deleted never holds', `${peer.name} on ${name}`);
    const [ahead, turn] = [this.firstBefore(name), this.turns.get(name)];
    if (ahead && world.ensemble.node(path)) world.fail('a holder has nobody ahead', `${name} passed ${ahead}`);
    if (!turn || seenZxid(peer) >= turn.zxid) return;
    if (!peer.struck && watched !== undefined && watched < turn.version)
      world.fail("a holder's watches show its predecessor's writes", `${peer.name} has version ${watched}`);
    world.count('holds on an event');
    const debt = { zxid: turn.zxid, moved: false };
    this.debts.set(peer, debt);
    onSuspension(peer, () => (debt.moved = true));
  }

  /** A server takes a client that it is not behind of, and so may be just as far as the client has seen in replies. */
  private checkRead(peer: Peer): void {
    const debt = this.debts.get(peer);
    if (!debt?.moved) return;
    this.debts.delete(peer);
    this.world.count('reads on a new connection after an event');
    if (seenZxid(peer) < debt.zxid) this.world.fail("a holder reads its predecessor's writes", peer.name);
  }

  private doom(name: string): void {
    this.doomed.add(name);
    this.world.count('waiters deleted');
  }

  private firstBefore(name?: string): string | undefined {
    const limit = name === undefined ? Infinity : Number(name.slice(-10));
    const line = contendersOf(this.world.children(PATH));
    return line.find((each) => each.sequence < limit && !this.usurpers.has(each.name))?.name;
  }
}

function onSuspension({ session }: Peer, react: () => void): void {
  session.state$.subscribe({ next: (state) => state === 'suspended' && react(), error: () => undefined });
}

function seenZxid({ session }: Peer): number {
  return (connectionOf(session) as unknown as { client: { seenZxid: number } }).client.seenZxid;
}
