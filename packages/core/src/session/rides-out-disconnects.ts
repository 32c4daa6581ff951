import type { HoldOptions } from '../claims/tenure';
import { linkOf } from './link';
import type { Session } from './session';

/** Whether a hold with these `options` lasts through a short disconnection: as they say, or else as its session does. */
export function ridesOutDisconnects(session: Session, options: HoldOptions = {}): boolean {
  return options.rideOutDisconnects ?? linkOf(session).rideOutDisconnects;
}
