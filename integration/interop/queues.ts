import { queueItems } from 'rxkeeper';
import { becomes, scene } from './stage';

describe('queues that cannot be shared', () => {
  scene("an item of Curator's DistributedQueue is framed, so a consumer moves it to dead/", async (stage) => {
    const { session, path, follow } = stage;
    const queue = await (await stage.client('Curator')).make('DistributedQueue', { data: '"valid JSON"' });
    await queue('put');
    const onInvalid = jest.fn();
    const items = follow(queueItems(session, path, { onInvalid }));
    await becomes(() => session.exists(`${path}/queue-0000000000`), undefined);
    await expect(session.children(`${path}/dead`)).resolves.toEqual(['queue-0000000000']);
    await becomes(() => onInvalid.mock.calls, [[expect.objectContaining({ code: 'INVALID_DATA' })]]);
    expect(items.latest()).toBeUndefined();
  });
});
