import type { Session } from '@rxkeeper/core';
import { createEnsemble, type EnsembleOptions, type MemoryEnsemble } from '@rxkeeper/testing';
import {
  concat,
  defer,
  EMPTY,
  finalize,
  firstValueFrom,
  ignoreElements,
  lastValueFrom,
  NEVER,
  type Observable,
  of,
  repeat,
  retry,
  Subject,
  takeUntil,
  throwError,
  timer,
} from 'rxjs';
import { failure, marbles as inVirtualTime, type Stage } from '../../core/test/marbles';
import { doubleBarrier, type DoubleBarrierOptions } from './double-barrier';

interface BarrierStage extends Stage {
  /** A party whose work emits `s` as it starts, and lasts `ms`. */
  party(ms: number, parties?: number, session?: Session): Observable<string>;
}

const path = '/step';
const nodes = (ensemble: MemoryEnsemble): string[] => ensemble.node(path)?.children ?? [];

function marbles(play: (stage: BarrierStage) => void, options?: EnsembleOptions): void {
  const work = (ms: number) => concat(of('s'), ms === Infinity ? NEVER : ms ? timer(ms).pipe(ignoreElements()) : EMPTY);
  inVirtualTime((stage) => {
    const party: BarrierStage['party'] = (ms, parties = 2, session = stage.ensemble.connect()) =>
      doubleBarrier(session, path, () => work(ms), { parties });
    play({ ...stage, party });
  }, options);
}

describe('a round', () => {
  test('starts with its last arrival, and ends with its slowest party', () => {
    marbles(({ expectObservable, party, ensemble, at }) => {
      expectObservable(party(1, 3), '^').toBe('----s----|');
      expectObservable(party(5, 3), '--^').toBe('----s----|');
      expectObservable(party(3, 3), '----^').toBe('----s----|');
      at(10, () => expect(ensemble.node(path)).toBeUndefined());
    });
  });

  test('of one party needs nobody else', () => {
    marbles(({ expectObservable, party }) => expectObservable(party(2, 1).pipe(repeat(2))).toBe('s-s-|'));
  });

  test('is stored as the number of its last party', () => {
    marbles(({ party, ensemble, at }) => {
      party(5).subscribe();
      party(5).subscribe();
      at(1, () => {
        expect(ensemble.node(path)?.data.toString()).toBe('0000000001');
        expect(nodes(ensemble)).toEqual(Array(2).fill(expect.stringMatching(/^_c_[\da-f-]{36}-party-000000000[01]$/)));
      });
    });
  });

  test('waits for a party that hears of its opening only after another has finished', () => {
    marbles(({ expectObservable, party, ensemble, at }) => {
      const slow = ensemble.connect();
      at(1, () => ensemble.disconnect(slow));
      at(6, () => ensemble.reconnect(slow));
      expectObservable(party(1, 2, slow)).toBe('------s|');
      expectObservable(party(0), '--^').toBe('--s----|');
    });
  });

  test('does not count a child that is no party', () => {
    marbles(({ expectObservable, party, ensemble }) => {
      ensemble.connect().rx.create(`${path}/ready`, '', { parents: true }).subscribe();
      expectObservable(party(1), '-^').toBe('---s|');
      expectObservable(party(1), '---^').toBe('---s|');
    });
  });

  test('does not count a child whose number the folder never gave out', () => {
    const seen: string[] = [];
    marbles(
      ({ party, ensemble, other, at }) => {
        const enter = () =>
          party(1)
            .pipe(takeUntil(timer(500)))
            .subscribe((value) => seen.push(value));
        other.rx.create(`${path}/note-2026010100`, '', { parents: true }).subscribe();
        at(50, enter);
        at(150, () => expect(ensemble.node(path)?.stat.version).toBe(0));
        at(200, enter);
      },
      { latencyMs: 1 },
    );
    expect(seen).toEqual(['s', 's']);
  });

  test('wakes nobody on an arrival, and one party at most on each departure but the last', () => {
    marbles(({ party, ensemble, at }) => {
      const sessions = Array.from({ length: 5 }, () => ensemble.connect());
      const counts = (): number[] => sessions.map((session) => ensemble.requests(session).length);
      const expectBusy = (frame: number, busy: number[]): void => {
        let before: number[];
        at(frame - 1, () => (before = counts()));
        at(frame + 1, () =>
          expect(counts().flatMap((count, index) => (count > before[index]! ? index : []))).toEqual(busy),
        );
      };
      [10, 40, 20, 50, 30].forEach((ms, index) => at(index * 10, () => party(ms, 5, sessions[index]).subscribe()));
      expectBusy(30, [3]);
      expectBusy(60, [2]);
      expectBusy(70, [0, 4]);
      expectBusy(80, [1]);
      expectBusy(90, [0, 1, 2, 3, 4]);
    });
  });
});

describe('the next round', () => {
  test('takes those beyond the number, once the former has left', () => {
    marbles(({ expectObservable, party }) => {
      expectObservable(party(1), '^').toBe('-s----|');
      expectObservable(party(5), '-^').toBe('-s----|');
      expectObservable(party(2), '--^').toBe('------s-|');
      expectObservable(party(1), '---^').toBe('------s-|');
      expectObservable(party(1), '----^').toBe('----------s|');
      expectObservable(party(1), '----------^').toBe('----------s|');
    });
  });

  test('is opened by a later party if the one that was to open it dies', () => {
    marbles(({ expectObservable, party, ensemble, at }) => {
      const opener = ensemble.connect();
      at(5, () => ensemble.expire(opener));
      expectObservable(party(8)).toBe('s-------|');
      expectObservable(party(8)).toBe('s-------|');
      expectObservable(party(1), '-^').toBe('--------s|');
      expectObservable(party(1, 2, opener), '--^').toBe('-----#', undefined, failure('SESSION_EXPIRED'));
      expectObservable(party(1), '---^').toBe('--------s|');
    });
  });

  test.each([0, Infinity])('does not start early after all crashed, with containers removed after %d ms', (ms) => {
    marbles(
      ({ expectObservable, party, ensemble, at }) => {
        const crashed = ensemble.connect();
        at(2, () => ensemble.expire(crashed));
        for (let i = 0; i < 2; i++)
          expectObservable(party(Infinity, 2, crashed)).toBe('s-#', undefined, failure('SESSION_EXPIRED'));
        expectObservable(party(1), '----^').toBe('------s|');
        expectObservable(party(1), '------^').toBe('------s|');
      },
      { containerCheckIntervalMs: ms },
    );
  });

  test('in a folder made anew does not hold up a late leaver of the old one', () => {
    marbles(({ expectObservable, party, ensemble, at }) => {
      const late = ensemble.connect();
      at(3, () => ensemble.disconnect(late));
      at(8, () => ensemble.reconnect(late));
      expectObservable(party(3), '^').toBe('-s--|');
      expectObservable(party(1, 2, late), '-^').toBe('-s------|');
      for (let i = 0; i < 2; i++) expectObservable(party(Infinity), '------^').toBe('------s');
    });
  });
});

describe('a party', () => {
  test('that gives up while entering is not counted', () => {
    marbles(({ expectObservable, party }) => {
      expectObservable(party(1), '^-!').toBe('');
      expectObservable(party(1), '---^').toBe('-----s|');
      expectObservable(party(1), '-----^').toBe('-----s|');
    });
  });

  test('whose create loses its reply is counted once', () => {
    marbles(({ expectObservable, party, ensemble }) => {
      const session = ensemble.connect();
      ensemble.setSequence(path, 0);
      ensemble.loseNextReply(session, 'create');
      expectObservable(party(1, 2, session)).toBe('----s|');
      expectObservable(party(1), '----^').toBe('----s|');
    });
  });

  test('that gives up while its create is unanswered leaves no node', () => {
    marbles(({ expectObservable, party, ensemble, at }) => {
      const session = ensemble.connect();
      ensemble.setSequence(path, 0);
      ensemble.loseNextReply(session, 'create', { cut: true });
      expectObservable(party(1, 2, session), '^-!').toBe('');
      at(3, () => expect(nodes(ensemble)).toHaveLength(1));
      at(4, () => ensemble.reconnect(session));
      at(5, () => expect(nodes(ensemble)).toEqual([]));
    });
  });

  test.each(['loseNextReply', 'loseNextRequest'] as const)('opens one round and leaves it through %s', (lose) => {
    marbles(({ expectObservable, party, ensemble, at }) => {
      const opener = ensemble.connect();
      ensemble[lose](opener, 'set');
      ensemble[lose](opener, 'delete');
      expectObservable(party(2)).toBe('--s-|');
      expectObservable(party(2, 2, opener), '--^').toBe('--s-|');
      at(3, () => expect(ensemble.node(path)?.stat.version).toBe(1));
    });
  });

  test('does not repeat a lost opening in a folder that was made anew', () => {
    marbles(({ expectObservable, party, ensemble, at }) => {
      const [opener, operator] = [ensemble.connect(), ensemble.connect()];
      ensemble.loseNextRequest(opener, 'set', { cut: true });
      at(2, () => operator.rx.delete(path, { recursive: true }).subscribe());
      at(6, () => ensemble.reconnect(opener));
      expectObservable(party(1)).toBe('--#', undefined, failure('LEASE_LOST'));
      expectObservable(party(1, 2, opener), '-^').toBe('------#', undefined, failure('LEASE_LOST'));
      expectObservable(party(1), '----^').toBe('');
      at(7, () => expect(ensemble.node(path)?.stat.version).toBe(0));
    });
  });

  test.each([0, 1])('that dies at work as number %d is not waited for, and its work is stopped', (place) => {
    marbles(({ expectObservable, party, ensemble, at }) => {
      const doomed = ensemble.connect();
      at(6, () => ensemble.expire(doomed));
      expectObservable(party(Infinity, 2, doomed), place ? '-^' : '^').toBe(
        '-s----#',
        undefined,
        failure('SESSION_EXPIRED'),
      );
      expectObservable(party(1), place ? '^' : '-^').toBe('-s----|');
    });
  });

  test('whose work fails leaves, and the rest still wait for each other', () => {
    marbles(({ expectObservable, party, ensemble, cold }) => {
      expectObservable(doubleBarrier(ensemble.connect(), path, () => cold('--#'), { parties: 3 })).toBe('---#');
      expectObservable(party(1, 3), '-^').toBe('-s----|');
      expectObservable(party(5, 3), '-^').toBe('-s----|');
    });
  });

  test('whose work throws leaves', () => {
    marbles(({ expectObservable, party, ensemble }) => {
      const error = new Error('no input');
      const work = (): never => {
        throw error;
      };
      expectObservable(doubleBarrier(ensemble.connect(), path, work, { parties: 2 })).toBe('#', undefined, error);
      expectObservable(party(1)).toBe('s|');
    });
  });

  test('that unsubscribes tears its work down before it gives up its node', () => {
    let sent: string[] | undefined;
    marbles(({ expectObservable, party, ensemble }) => {
      const session = ensemble.connect();
      const work = () => NEVER.pipe(finalize(() => (sent = ensemble.requests(session).map(({ command }) => command))));
      expectObservable(doubleBarrier(session, path, work, { parties: 2 }), '^---!').toBe('');
      expectObservable(party(1)).toBe('s---|');
    });
    expect(sent).toContain('create');
    expect(sent).not.toContain('delete');
  });

  test('works on through a disconnection', () => {
    marbles(({ expectObservable, ensemble, at, cold }) => {
      const session = ensemble.connect();
      at(1, () => ensemble.disconnect(session));
      at(6, () => ensemble.reconnect(session));
      expectObservable(doubleBarrier(session, path, () => cold('a-b|'), { parties: 1 })).toBe('a-b---|');
    });
  });

  test('whose node is deleted fails at once, waiting or at work', () => {
    marbles(({ expectObservable, party, ensemble, other, at }) => {
      const remove = (suffix: string) =>
        other.rx.delete(`${path}/${nodes(ensemble).find((it) => it.endsWith(suffix))}`);
      ensemble.setSequence(path, 0);
      at(1, () => remove('0'));
      at(5, () => remove('2'));
      expectObservable(party(1)).toBe('-#', undefined, failure('LEASE_LOST'));
      expectObservable(party(1), '--^').toBe('---s-|');
      expectObservable(party(4), '---^').toBe('---s-#', undefined, failure('LEASE_LOST'));
    });
  });

  test('whose node is deleted while it waits can enter again, so the round still opens', () => {
    marbles(({ expectObservable, party, ensemble, other, at }) => {
      at(2, () => other.rx.delete(`${path}/${nodes(ensemble).find((it) => it.endsWith('0'))}`));
      expectObservable(party(1, 3).pipe(retry(1))).toBe('----s|');
      expectObservable(party(1, 3), '-^').toBe('----s|');
      expectObservable(party(1, 3), '----^').toBe('----s|');
    });
  });

  test.each(['resolves', 'rejects'])('that unsubscribes stays until the promise of its work %s', async (outcome) => {
    const ensemble = createEnsemble();
    const session = ensemble.connect();
    const [started, result] = [new Subject<void>(), new Subject<void>()];
    const running = firstValueFrom(started);
    const work = () => firstValueFrom(defer(() => (started.next(), result)));
    const subscription = doubleBarrier(session, path, work, { parties: 2 }).subscribe();
    const other = lastValueFrom(doubleBarrier(session, path, () => of('done'), { parties: 2 }));
    await running;
    const [own] = nodes(ensemble).filter((name) => name.endsWith('0'));
    subscription.unsubscribe();
    await session.sync(path);
    expect(nodes(ensemble)).toContain(own);
    if (outcome === 'resolves') result.next();
    else result.error(new Error('late'));
    await expect(other).resolves.toBe('done');
    await session.close();
  });
});

test.each(['ready', '0', '0000000000', '0000000007'])('the foreign data %j is reported, and opens no round', (data) => {
  const onInvalid = jest.fn();
  marbles(({ expectObservable, party, ensemble }) => {
    const session = ensemble.connect();
    session.rx.create(path, data).subscribe();
    expectObservable(
      doubleBarrier(session, path, () => of('s'), { parties: 2, onInvalid }),
      '-^',
    ).toBe('---s|');
    expectObservable(party(1), '---^').toBe('---s|');
  });
  expect(onInvalid.mock.calls).toEqual([
    [expect.objectContaining({ code: 'INVALID_DATA', path, message: expect.stringContaining(data) })],
  ]);
});

test.each([undefined, {}, { parties: 0 }, { parties: 1.5 }, { parties: '2' }, { parties: 2, size: 2 }])(
  'the options %j are refused before anything is sent',
  (options) => {
    marbles(({ expectObservable, ensemble, at }) => {
      const session = ensemble.connect();
      const refusal = expect.objectContaining({
        code: 'INVALID_ARGUMENT',
        message: expect.stringContaining('parties'),
      });
      expectObservable(doubleBarrier(session, path, () => EMPTY, options as DoubleBarrierOptions)).toBe(
        '#',
        undefined,
        refusal,
      );
      at(1, () => expect(ensemble.requests(session)).toEqual([]));
    });
  },
);

test('a stream in place of the work is refused', () => {
  marbles(({ expectObservable, ensemble }) => {
    const work = throwError(() => new Error('subscribed')) as never;
    expectObservable(doubleBarrier(ensemble.connect(), path, work, { parties: 1 })).toBe(
      '#',
      undefined,
      failure('INVALID_ARGUMENT'),
    );
  });
});

test.each(Array.from({ length: 20 }, (_, seed) => seed))(
  'with seed %d, 12 parties pass in 4 whole rounds through drops, lag and others giving up',
  (seed) => {
    const log: string[] = [];
    marbles(
      ({ ensemble, at, party }) => {
        // A first round that outlasts all arrivals and withdrawals.
        for (let i = 0; i < 3; i++) party(2000, 3).subscribe();
        for (let i = 0; i < 16; i++) {
          const session = ensemble.connect();
          const work = () => (log.push('start'), timer(500 + i * 7).pipe(finalize(() => log.push('end'))));
          if (i % 5 === 0) ensemble.lag(session, 20);
          for (let drop = 1; drop < 40; drop++) at(drop * (131 + i + seed), () => ensemble.drop(session));
          at(300 + ((i * seed * 37) % 200), () => {
            const subscription = doubleBarrier(session, path, work, { parties: 3 }).subscribe();
            if ((i + seed) % 4 === 0) at((i * 53) % 400, () => subscription.unsubscribe());
          });
        }
        at(20_000, () => expect(nodes(ensemble)).toEqual([]));
      },
      { seed, latencyMs: 5 },
    );
    expect(log.join(' ')).toBe(Array(4).fill('start start start end end end').join(' '));
  },
);

test('a party that unsubscribes at any instant leaves no node, and the others pass', () => {
  for (let instant = 0; instant < 50; instant++) {
    let passed = 0;
    marbles(
      ({ ensemble, at, party }) => {
        const quitter = party(5).subscribe();
        at(instant, () => quitter.unsubscribe());
        party(5).subscribe({ complete: () => passed++ });
        at(200, () => passed || party(5));
        at(400, () => expect([instant, passed, nodes(ensemble)]).toEqual([instant, 1, []]));
      },
      { latencyMs: 1 },
    );
  }
});
