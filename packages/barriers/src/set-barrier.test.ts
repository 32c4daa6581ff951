import type { Session } from '@rxkeeper/core';
import { createEnsemble, type MemoryEnsemble } from '@rxkeeper/testing';
import { filter, firstValueFrom } from 'rxjs';
import { removeBarrier } from './remove-barrier';
import { setBarrier } from './set-barrier';

const path = '/gates/a';
let ensemble: MemoryEnsemble, session: Session, other: Session;
beforeEach(() => {
  ensemble = createEnsemble();
  [session, other] = [ensemble.connect(), ensemble.connect()];
});
afterEach(() => Promise.all([session.close(), other.close()]));

/** Runs `meanwhile` between the loss that `command` meets and the reconnection. */
async function interrupt(command: Promise<void>, meanwhile: () => Promise<unknown>): Promise<void> {
  await firstValueFrom(session.state$.pipe(filter((state) => state === 'suspended')));
  await meanwhile();
  ensemble.reconnect(session);
  return command;
}

test('setting makes the parents, outlives the session and may be repeated', async () => {
  await Promise.all([setBarrier(session, path), setBarrier(other, path)]);
  await setBarrier(session, path);
  await session.close();
  expect(ensemble.node(path)).toBeDefined();
});

test('removing may be repeated, and needs no parents', async () => {
  await removeBarrier(session, path);
  await setBarrier(session, path);
  await Promise.all([removeBarrier(session, path), removeBarrier(other, path)]);
  expect(ensemble.node(path)).toBeUndefined();
});

test.each(['loseNextReply', 'loseNextRequest'] as const)('both commands outlast %s', async (lose) => {
  ensemble[lose](session, 'create');
  ensemble[lose](session, 'create', { path });
  await setBarrier(session, path);
  expect(ensemble.node(path)).toBeDefined();
  ensemble[lose](session, 'delete');
  await removeBarrier(session, path);
  expect(ensemble.node(path)).toBeUndefined();
});

test('a lost reply does not put back a barrier that someone removed meanwhile', async () => {
  ensemble.loseNextReply(session, 'create', { path, cut: true });
  const setting = interrupt(setBarrier(session, path), () => removeBarrier(other, path));
  await expect(setting).rejects.toMatchObject({ code: 'CONNECTION_LOSS', path });
  expect(ensemble.node(path)).toBeUndefined();
});

test('a lost request is repeated although another barrier was set beside it', async () => {
  ensemble.loseNextRequest(session, 'create', { path, cut: true });
  await interrupt(setBarrier(session, path), () => setBarrier(other, '/gates/b'));
  expect(ensemble.node(path)).toBeDefined();
});

test('a lost reply does not remove a barrier that someone set anew', async () => {
  await setBarrier(session, path);
  ensemble.loseNextReply(session, 'delete', { cut: true });
  await interrupt(removeBarrier(session, path), () => setBarrier(other, path));
  expect(ensemble.node(path)).toBeDefined();
});

test('a barrier is removed through a server that has not heard of it yet', async () => {
  await session.exists('/');
  ensemble.lag(session);
  await setBarrier(other, path);
  await removeBarrier(session, path);
  expect(ensemble.node(path)).toBeUndefined();
});

test('removing leaves nodes below the barrier alone', async () => {
  await session.create(`${path}/note`, '', { parents: true });
  await expect(removeBarrier(session, path)).rejects.toMatchObject({ code: 'NOT_EMPTY' });
});

test.each(['/', 'gate', '/gate/'])('the path %j is refused', async (bad) => {
  await expect(setBarrier(session, bad)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  await expect(removeBarrier(session, bad)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});
