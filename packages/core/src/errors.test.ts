import { type ErrorCode, hasCode, isFatal, isRecoverable, ZooKeeperError } from './errors';

it('narrows an error that passes a check, and leaves the type of one that does not', () => {
  const pathOf = (error: unknown): string | undefined => (hasCode(error, 'NO_NODE') ? error.path : undefined);
  const describe = (error: ZooKeeperError, ...codes: ErrorCode[]): string => {
    if (isFatal(error)) return hasCode(error, ...codes) ? 'listed' : error.kind;
    if (isRecoverable(error)) return error.kind;
    return hasCode(error, ...codes) ? 'listed' : error.code;
  };
  const [missing, expired] = [new ZooKeeperError('NO_NODE', '', { path: '/a' }), new ZooKeeperError('AUTH_FAILED', '')];
  expect([pathOf(missing), pathOf(expired), pathOf(null)]).toEqual(['/a', undefined, undefined]);
  expect([describe(missing), describe(missing, 'NO_NODE'), describe(expired)]).toEqual(['NO_NODE', 'listed', 'fatal']);
});
