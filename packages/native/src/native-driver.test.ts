const load = jest.fn(() => {
  throw new Error('No native build was found');
});
jest.doMock('zookeeper', load);

test('the addon is loaded by the first session, and if it was not built the error has the cure', () => {
  const { connect } = jest.requireActual<typeof import('@rxkeeper/core')>('@rxkeeper/core');
  const { nativeDriver } = jest.requireActual<typeof import('./index')>('./index');
  expect(load).not.toHaveBeenCalled();
  expect(() => connect({ servers: '127.0.0.1:1', driver: nativeDriver })).toThrow(
    expect.objectContaining({
      code: 'DRIVER_UNAVAILABLE',
      message: expect.stringMatching(/"npm rebuild zookeeper.*"pnpm rebuild zookeeper/),
      cause: expect.objectContaining({ message: 'No native build was found' }),
    }),
  );
});

test('a worker thread is refused before it can load the addon', () => {
  load.mockClear();
  jest.resetModules();
  jest.doMock('node:worker_threads', () => ({ isMainThread: false }));
  const { loadBinding } = jest.requireActual<typeof import('./binding')>('./binding');
  expect(loadBinding).toThrow(
    expect.objectContaining({ code: 'DRIVER_UNAVAILABLE', message: expect.stringContaining('main thread') }),
  );
  expect(load).not.toHaveBeenCalled();
});
