import { firstValueFrom, throwError, timer } from 'rxjs';
import { collect, scene, stage } from '../test/stage';
import { enqueue, priorityQueueItems, processItems, queueItems } from './index';

// Queues outlive releases: these nodes must stay readable as they are written here.
const VERSION_1 = {
  '6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f00-queue-50-0000000000': '"first"',
  '6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f01-queue-05-0000000001': '"urgent"',
  'queue-0000000002': '"plain"',
  'queue-070000000003': '"plain urgent"',
  '6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f04-queue-00-0000000004': '"worn out"',
  '6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f05-queue-00-0000000005': '{broken',
  '6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f06-queue-00-0000000006': '"claimed"',
  'claims/6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f06-queue-00-0000000006': '0b9e7c3a-52d4-4f18-9a6e-c1d2e3f4a5b6',
  'attempts/6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f00-queue-50-0000000000': '2',
  'attempts/6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f04-queue-00-0000000004': '3',
  'attempts/6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f07-queue-50-0000000007': '1',
  'dead/6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f08-queue-50-0000000008': '"long dead"',
  notes: 'no item',
};
const ID = '6f1c1a52-9d0b-4c57-8a41-3b7e5d2c9f0';

test.each([
  [queueItems, ['first', 'urgent', 'plain', 'plain urgent', 'claimed']],
  [priorityQueueItems, ['urgent', 'plain urgent', 'first', 'plain', 'claimed']],
])('%p reads a queue stored in format version 1', (items, expected) =>
  scene(({ ensemble, a, b, at, children, flush }) => {
    for (const [name, data] of Object.entries(VERSION_1)) {
      const mode = name.startsWith('claims/') ? 'ephemeral' : 'persistent';
      b.rx.create(`/q/${name}`, data, { mode, parents: true }).subscribe();
    }
    const [ids, invalid] = [new Map<unknown, string>(), [] as unknown[]];
    const item$ = items(a, '/q', { maxAttempts: 3, onInvalid: (error) => invalid.push(error.path) });
    at(1, () => collect(item$.pipe(processItems((value, { id }) => (ids.set(value, id), timer(1))))));
    at(20, () => ensemble.expire(b));
    flush();

    expect([...ids.keys()]).toEqual(expected);
    expect([ids.get('first'), ids.get('plain urgent')]).toEqual([`${ID}0`, 'queue-070000000003']);
    expect(invalid).toEqual(['/q/notes', `/q/${ID}5-queue-00-0000000005`]);
    expect([children('/q'), children('/q/attempts')]).toEqual([['attempts', 'claims', 'dead', 'notes'], []]);
    expect(children('/q/dead').map((name) => [name, String(ensemble.node(`/q/dead/${name}`)?.data)])).toEqual([
      [`${ID}4-queue-00-0000000004`, '"worn out"'],
      [`${ID}5-queue-00-0000000005`, '{broken'],
      [`${ID}8-queue-50-0000000008`, '"long dead"'],
    ]);
  }),
);

test('an item, its claim and its count are written in format version 1', async () => {
  const { ensemble, a, b } = stage();
  const id = await enqueue(a, '/q', { to: 'ops' }, { priority: 7 });
  await firstValueFrom(queueItems(b, '/q', { maxAttempts: 2 }));
  const uuid = expect.stringMatching(/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/);
  const nodes = ['/q', '/q/claims', '/q/attempts'].map((folder) =>
    ensemble.node(`${folder}/${id}-queue-07-0000000000`),
  );
  expect(id).toEqual(uuid);
  expect(nodes.map((node) => [String(node?.data), node?.stat.ephemeralOwner])).toEqual([
    ['{"to":"ops"}', undefined],
    [uuid, b.id],
    ['1', undefined],
  ]);
});

test('a delayed item, a closed count and a reason are written in format version 2', () =>
  scene(({ ensemble, a, b, at, flush }) => {
    b.rx.create(`/q/claims/delayed/20-1-${ID}0-queue-07-0000000000`, '"back"', { parents: true }).subscribe();
    const fail = processItems(() => throwError(() => new Error('no')), { onError: () => undefined });
    const trees: string[] = [];
    at(1, () => collect(queueItems(a, '/q', { maxAttempts: 3, backoff: { delayMs: 5 } }).pipe(fail)));
    ensemble.afterStep(() => trees.push(ensemble.tree('/q')));
    flush();
    for (const node of [
      `${ID}0-queue-07-0000000002 = "1\\n"`,
      `30-2-${ID}0-queue-07-0000000002 = "\\"back\\""`,
      `${ID}0-queue-07-0000000003 = ${JSON.stringify('{"attempts":3,"reason":"no"}')}`,
    ]) {
      expect(trees.join('\n')).toContain(node);
    }
  }));
