export { leaderElected } from './leader-elected';
export { type ElectionOptions, type LeaderLease, leadership } from './leadership';
export { type Leader, watchLeader } from './watch-leader';
