import { ZooKeeperError } from './errors';
import { report } from './report';

it('report warns the process when there is no handler, or the handler throws', () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  const [error, thrown, handler] = [new Error('bad'), new Error('worse'), jest.fn()];
  report(error, handler);
  report(error);
  report(error, () => {
    throw thrown;
  });
  expect(handler.mock.calls).toEqual([[error]]);
  expect(warn.mock.calls).toEqual([[error], [thrown]]);
  warn.mockRestore();
});

it('report keeps the message and the code of an error that Node will not take as it is', () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation((warning) => {
    if (typeof warning !== 'string') throw new TypeError('not of this realm');
  });
  report(new ZooKeeperError('INVALID_DATA', 'bad'));
  expect(warn).toHaveBeenLastCalledWith('bad', { type: 'ZooKeeperError', code: 'INVALID_DATA' });
  warn.mockRestore();
});
