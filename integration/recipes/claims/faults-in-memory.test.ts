import { faults, quorumFaults, sequenceFaults } from './faults';
import { holderAndNext } from './handover';
import { recipes, SHORT_MS } from './recipes';
import { inMemory } from './stages';

describe.each(recipes)('in memory, $name', (recipe) => {
  test.each(Object.entries({ ...faults, ...quorumFaults }))('%s', (_, play) =>
    inMemory((stage) => play(recipe, stage)),
  );

  test.each(Object.entries(sequenceFaults))('%s', (_, play) =>
    inMemory((stage, ensemble) => {
      ensemble.setSequence(recipe.folder(stage.path), 2 ** 31 - 3);
      return play(recipe, stage);
    }),
  );

  test('is invalid at once after a freeze, and the next token is greater', () =>
    inMemory(async (stage, ensemble) => {
      const { session } = await stage.victim(SHORT_MS);
      const { holder, next } = await holderAndNext(recipe, stage, session);
      expect(holder.lease.isValid()).toBe(true);
      // Moves the clock and runs no timer.
      jest.setSystemTime(Date.now() + 1.5 * SHORT_MS);
      expect([holder.last, holder.lease.isValid()]).toEqual(['held', false]);

      ensemble.expire(session);
      await next.says('held');
      expect(next.lease.token).toBeGreaterThan(holder.lease.token);
    }));
});
