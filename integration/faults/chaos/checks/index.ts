import type { History } from '../history';
import { faultsWereSurvived } from './coverage';
import { oneHolderAtATime, tokensGrow } from './holders';
import { noItemLost } from './items';
import { noTrouble, silentAfterFatal } from './sessions';
import { noSiteInDoubt, noSplitDecision } from './transactions';

/** The violations of what must hold at every moment, so also in a run that was cut short. */
export function checkSafety(history: History): string[] {
  return [noTrouble, oneHolderAtATime, tokensGrow, noSplitDecision, silentAfterFatal].flatMap((check) =>
    check(history),
  );
}

/** The violations of what must hold once the workers have finished. */
export function checkCompletion(history: History, faults: readonly string[]): string[] {
  return [...noItemLost(history), ...noSiteInDoubt(history), ...faultsWereSurvived(history, faults)];
}
