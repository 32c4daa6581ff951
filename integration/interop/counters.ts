import { addToCounter, watchCounter } from 'rxkeeper';
import { becomes, scene } from './stage';

describe.each([
  ['Curator', 'DistributedAtomicLong', 'int64', -9007199254740993n],
  ['Curator', 'SharedCount', 'int32', -70_000n],
  ['kazoo', 'Counter', 'text', -(2n ** 70n)],
  ['kazoo', 'Counter', 'int32', -70_000n],
] as const)("counters and %s's %s, in the format %s", (peer, kind, format, delta) => {
  const options = { delta: String(delta), supportCurator: format === 'int32' };

  scene('the peer goes on from a counter that rxkeeper made', async ({ session, path, client }) => {
    await addToCounter(session, path, delta, { format });
    const theirs = await (await client(peer)).make(kind, options);
    await theirs('add');
    expect(await addToCounter(session, path, 0, { format })).toBe(2n * delta);
  });

  scene(
    'both add to a counter that the peer made, and each sees the sum',
    async ({ session, path, client, follow }) => {
      const ours = follow(watchCounter(session, path, { format }));
      const theirs = await (await client(peer)).make(kind, options);
      await theirs('add');
      for (let round = 0; round < 5; round++)
        await Promise.all([theirs('add'), addToCounter(session, path, 1, { format })]);
      await becomes(ours.latest, 6n * delta + 5n);
      await becomes(() => theirs('value'), String(6n * delta + 5n));
    },
  );
});
