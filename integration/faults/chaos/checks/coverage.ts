import { type History, only, type Recipe, RECIPES } from '../history';

/** The recipes that got nothing done. A lock or an election must change hands, and a transaction must commit. */
export function idleRecipes(history: History): Recipe[] {
  const passedOn = (recipe: Recipe): boolean => {
    const uses = only(history, 'used').filter(({ of, valid }) => valid && of.recipe === recipe);
    return new Set(uses.map(({ worker }) => worker)).size > 1;
  };
  const progress: Record<Recipe, boolean> = {
    lock: passedOn('lock'),
    election: passedOn('election'),
    queue: only(history, 'acked').length > 0,
    commit: only(history, 'decided').some(({ outcome }) => outcome === 'commit'),
  };
  return RECIPES.filter((recipe) => !progress[recipe]);
}

/** Each of `faults` struck, and after each blow every recipe made progress before the next was over. */
export function faultsWereSurvived(history: History, faults: readonly string[]): string[] {
  const blows = only(history, 'struck');
  return [
    ...faults.filter((name) => !blows.some(({ fault }) => fault === name)).map((name) => `Never struck: ${name}.`),
    ...blows.flatMap((blow, index) => {
      const next = blows[index + 1];
      const aftermath = history.slice(history.indexOf(blow), next && history.indexOf(next));
      return idleRecipes(aftermath).map((recipe) => `No progress: the ${recipe}, after "${blow.fault}".`);
    }),
  ];
}
