import { connect } from 'rxkeeper';
import { until, useServer } from '../../integration/support/server';
import { appendToLog } from './guarded-log';

const server = useServer();

test('the log has no gap and no entry by a former holder, through a lost reply, an expiry and the recovery', async () => {
  const reader = connect({ servers: server.connectString });
  await reader.create('/log');
  const proxy = await server.proxy();
  const errors: unknown[] = [];
  const start = (servers: string) => {
    const written: string[] = [];
    const subscription = appendToLog({ servers, sessionTimeoutMs: 3000 }, 10).subscribe({
      next: (path) => written.push(path),
      error: (error) => errors.push(error),
    });
    const writes = (more: number) => {
      const goal = written.length + more;
      return until(() => written.length >= goal || errors.length > 0);
    };
    return { writes, stop: () => subscription.unsubscribe() };
  };

  const first = start(proxy.connectString);
  await first.writes(2);
  await proxy.loseNextReply('create', { path: '/log' });
  await first.writes(2);
  const second = start(server.connectString);
  proxy.cut();
  await second.writes(2);
  proxy.heal();
  second.stop();
  await first.writes(2);
  first.stop();

  const { length } = await reader.children('/log');
  const entries = await Promise.all(Array.from({ length }, (_, number) => reader.get(`/log/${number}`)));
  const tokens = entries.map(({ data }) => Number(data.toString().replace('token ', '')));
  expect(errors).toEqual([]);
  expect(tokens).toEqual(tokens.toSorted((a, b) => a - b));
  expect(new Set(tokens).size).toBeGreaterThanOrEqual(3);
  await reader.close();
});
