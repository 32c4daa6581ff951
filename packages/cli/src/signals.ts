import { Observable } from 'rxjs';

/** Emits each of `signals` that the process gets. While it is subscribed, they have no other effect. */
export function received(signals: readonly NodeJS.Signals[]): Observable<NodeJS.Signals> {
  return new Observable((subscriber) => {
    for (const signal of signals) {
      const listener = (): void => subscriber.next(signal);
      process.on(signal, listener);
      subscriber.add(() => process.off(signal, listener));
    }
  });
}
