import { after, expired, scene } from '../test/stage';
import { map } from 'rxjs';
import { queueItems, watchQueueSize } from './index';

test('counts claimed items, and no subfolders', () =>
  scene(({ a, b, put, at, expectObservable }) => {
    at(2, () => put('a'));
    at(4, () => put('b'));
    at(5, () => queueItems(b, '/q', { maxAttempts: 1 }).pipe(after(2)).subscribe());
    expectObservable(watchQueueSize(a, '/q').pipe(map(String))).toBe('0-1-2--1-0');
  }));

test('counts neither dead items nor foreign nodes', () =>
  scene(({ a, b, at, expectObservable }) => {
    at(2, () => b.rx.create('/q/notes', '', { parents: true }).subscribe());
    at(4, () => b.rx.create('/q/queue-', '{', { mode: 'persistent-sequential' }).subscribe());
    at(6, () => queueItems(b, '/q', { onInvalid: () => undefined }).subscribe());
    expectObservable(watchQueueSize(a, '/q').pipe(map(String))).toBe('0---1-0');
  }));

test('catches up after a suspension, and ends with the session', () =>
  scene(({ ensemble, a, put, at, expectObservable }) => {
    at(2, () => ensemble.disconnect(a));
    at(3, () => put('abc'));
    at(5, () => ensemble.reconnect(a));
    at(7, () => ensemble.expire(a));
    expectObservable(watchQueueSize(a, '/q').pipe(map(String))).toBe('0----3-#', undefined, expired);
  }));
