import { useServer } from '../../support/server';
import { sequenceFaults } from './faults';
import { type Recipe, recipes } from './recipes';
import { restartWithCounters } from './snapshot';
import { onAllRecipes } from './stages';

const server = useServer();
const pathOf = ({ name }: Recipe): string => `/${name}`;

test.each(Object.entries(sequenceFaults))('on a real server, every claim %s', async (_, fault) => {
  const folders = recipes.map((recipe) => recipe.folder(pathOf(recipe)));
  await restartWithCounters(server.zookeeper.servers[0], folders, 2 ** 31 - 3);
  await onAllRecipes(server, fault, (recipe) => ({ path: pathOf(recipe) }));
});
