import { faults, simulatedFaults } from './faults';
import { recipes } from './recipes';
import { inMemory } from './stages';

describe.each(recipes)('in memory, $name', (recipe) => {
  for (const [behaviour, play] of Object.entries({ ...faults, ...simulatedFaults })) {
    test(behaviour, () => inMemory((stage, ensemble) => play(recipe, stage, ensemble)));
  }
});
