import { bytes } from '@rxkeeper/core';
import { NEVER } from 'rxjs';
import { clip, MAX_REASON_BYTES } from './format';
import { failure, staged } from '../test/stage';
import { type Ballot, finalTally, standingOf, tally } from './tally';

describe('format version 1', () => {
  it('unfinished transactions, written out literally, are finished by their sites', () => {
    staged(({ ensemble, site, flush, leftovers }) => {
      const writer = ensemble.connect();
      for (const [path, data] of [
        ['/tx', ''],
        ['/tx/order%2F1', '{"version":1,"guid":"g1","sites":["a","eu/b"]}\n{"amount":5}'],
        ['/tx/order%2F1/vote-a', '{"vote":"commit"}'],
        ['/tx/order%2F1/vote-eu%2Fb', '{"vote":"commit"}'],
        ['/tx/u', '{"version":1,"guid":"g2","sites":["a"],"decision":{"outcome":"abort","reason":"why"}}\n7'],
        ['/tx/u/vote-a', ''],
        ['/tx/v', '{"version":1,"guid":"g3","sites":["a","c"]}\n8'],
        ['/tx/v/vote-a', '{"vote":"commit"}'],
        ['/tx/v/vote-c', '{"vote":"abort","reason":"no stock"}'],
        ['/tx/w', '{"version":1,"guid":"g4","sites":["c"],"decision":{"outcome":"commit"}}\n9'],
        ['/tx/w/vote-c', '{"vote":"commit"}'],
        ['/tx/x', '{"version":1,"guid":"g5","sites":["c"]}\nnot JSON'],
        ['/tx/x/vote-c', '{"vote":"abort","reason":"unreadable","prepared":false}'],
      ] as const) {
        writer.rx.create(path, data).subscribe();
      }
      flush();
      const [commit, abort] = [jest.fn(), jest.fn()];
      const [a, b, c] = [site('a', { commit, abort }), site('eu/b'), site('c')];
      flush();
      expect(commit.mock.calls).toEqual([[{ id: 'order/1', payload: { amount: 5 } }]]);
      expect(abort.mock.calls).toEqual([[{ id: 'u', payload: 7 }], [{ id: 'v', payload: 8 }]]);
      expect(a.decisions).toContainEqual({ id: 'u', outcome: 'abort', reason: 'why' });
      expect(b.decisions).toEqual([{ id: 'order/1', outcome: 'commit' }]);
      expect(c.decisions.toSorted((one, other) => one.id.localeCompare(other.id))).toEqual([
        { id: 'v', outcome: 'abort', reason: 'site "c" voted abort: no stock' },
        { id: 'w', outcome: 'commit' },
        { id: 'x', outcome: 'abort', reason: 'site "c" voted abort: unreadable' },
      ]);
      expect(leftovers()).toEqual([]);
    });
  });

  it('is what a transaction is written as', () => {
    staged(({ ensemble, site, coordinator, at, flush }) => {
      site('a', { abort: () => NEVER });
      site('b', { prepare: () => NEVER, abort: () => NEVER });
      coordinator({ timeoutMs: 10 }, [1]);
      const text = (path: string): string | undefined => ensemble.node(path)?.data.toString();
      const seen: unknown[] = [];
      at(5, () => seen.push(text('/tx/t'), ensemble.node('/tx/coordinators')?.children));
      flush();
      expect(seen).toEqual([expect.stringMatching(/^{"version":1,"guid":"[\w-]+","sites":\["a","b"]}\n\[1]$/), ['t']]);
      expect(text('/tx/t')).toMatch(/"sites":\["a","b"],"decision":{"outcome":"abort","reason":".+"}}\n\[1]$/);
      expect(ensemble.node('/tx/t')?.children).toEqual(['site-a', 'site-b', 'vote-a', 'vote-b']);
      expect([text('/tx/t/vote-a'), text('/tx/t/vote-b')]).toEqual(['{"vote":"commit"}', '']);
    });
  });

  it.each([Buffer.alloc(0), Buffer.from(Array.from({ length: 256 }, (_, byte) => byte))])(
    'carries any bytes (%#)',
    (payload) => {
      staged(({ site, coordinator, flush }) => {
        const commit = jest.fn();
        site('a', { codec: bytes, commit });
        coordinator({ sites: ['a'], codec: bytes }, payload);
        flush();
        expect(commit.mock.calls).toEqual([[{ id: 't', payload }]]);
      });
    },
  );

  it('the largest payload that is accepted leaves room for the longest reason', () => {
    const run = (size: number): { errors: unknown[]; decisions: { reason?: string }[] } =>
      staged(({ ensemble, site, coordinator, flush }) => {
        const connect = (): ReturnType<typeof ensemble.connect> => ensemble.connect({ maxRequestBytes: 1024 });
        const prepare = (): never => {
          throw new Error('x'.repeat(5_000));
        };
        site('a', { codec: bytes, prepare }, connect());
        const result = coordinator({ sites: ['a'], codec: bytes }, Buffer.alloc(size), connect());
        flush();
        return result;
      });
    const [refusal] = run(1024).errors as Error[];
    const largest = 1024 - Number(/is (\d+) bytes too large/.exec(refusal?.message ?? '')?.[1]);
    expect(run(largest + 1).errors).toEqual([failure('TOO_LARGE', { name: 'ZooKeeperError' })]);
    expect(run(largest).decisions[0]?.reason).toMatch(/^site "a" voted abort: x{200,}…$/);
  });

  it.each(['x', '"', '\0', '😀', '\ud800'])('a reason made of %j is cut to its room', (character) => {
    const stored = Buffer.byteLength(JSON.stringify(clip(character.repeat(1_000)))) - 2;
    expect(stored).toBeLessThanOrEqual(MAX_REASON_BYTES);
    expect(stored).toBeGreaterThan(MAX_REASON_BYTES - 7);
  });
});

describe('the tally', () => {
  const yes: Ballot = { vote: 'commit' };
  it.each<[Record<string, Ballot>, string | undefined, string]>([
    [{}, undefined, 'abort'],
    [{ a: yes }, undefined, 'abort'],
    [{ a: yes, stranger: yes }, undefined, 'abort'],
    [{ a: yes, b: yes }, 'commit', 'commit'],
    [{ b: { vote: 'abort' } }, 'abort', 'abort'],
    [{ a: yes, b: 'deserted' }, 'abort', 'abort'],
  ])('of %j is %s so far, and %s in the end', (ballots, soFar, inTheEnd) => {
    const map = new Map(Object.entries(ballots));
    expect(tally(['a', 'b'], map)?.outcome).toBe(soFar);
    expect(finalTally(['a', 'b'], map, 'late').outcome).toBe(inTheEnd);
  });

  it("tells a site's standing by its own two nodes", () => {
    const children = new Set(['site-a', 'site-b', 'vote-b', 'vote-c', 'vote-vote-d']);
    expect([...'abcd'].map((site) => standingOf(site, children))).toEqual(['arriving', 'present', 'left', 'absent']);
  });
});
