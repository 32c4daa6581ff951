import { joinGroup, text, watchGroup } from 'rxkeeper';
import { until } from '../support/server';
import type { Remote } from './peer';
import { becomes, scene, type Stage, watches } from './stage';

async function curatorMember(stage: Stage, options: { id: string; data?: string }): Promise<Remote> {
  const client = await stage.client('Curator');
  const member = await client.make('GroupMember', options);
  await member('start');
  // It joins in the background, and deletes its node on closing only once it has heard that the node is there.
  await until(() => stage.session.exists(`${stage.path}/${options.id}`));
  await client.roundTrip();
  return member;
}

describe("groups and Curator's GroupMember", () => {
  scene("each side sees the other's members come and go, with their data", async (stage) => {
    const { session, path, follow } = stage;
    const group = follow(watchGroup(session, path));
    const java = await curatorMember(stage, { id: 'java', data: '{"slots":2}' });
    const node = follow(joinGroup(session, path, { id: 'node:80', data: { slots: 4 } }));
    follow(joinGroup(session, path, { id: 'plain' }));
    await becomes(() => java('members'), { java: '{"slots":2}', 'node:80': '{"slots":4}', plain: '' });
    await becomes(group.latest, [
      { id: 'java', data: { slots: 2 } },
      { id: 'node:80', data: { slots: 4 } },
      { id: 'plain' },
    ]);

    node.leave();
    await becomes(() => java('members'), { java: '{"slots":2}', plain: '' });
    await java('close');
    await becomes(group.latest, [{ id: 'plain' }]);
  });

  scene("Curator's default data is an address, which text reads and json reports", async (stage) => {
    const { session, path, follow } = stage;
    await curatorMember(stage, { id: 'java' });
    const onInvalid = jest.fn();
    const asText = follow(watchGroup(session, path, { codec: text }));
    const asJson = follow(watchGroup(session, path, { onInvalid }));
    await becomes(asText.latest, [{ id: 'java', data: expect.stringMatching(/^[\d.:a-f]+$/) }]);
    await becomes(asJson.latest, [{ id: 'java' }]);
    expect(onInvalid.mock.calls).toEqual([[expect.objectContaining({ code: 'INVALID_DATA', path: `${path}/java` })]]);
  });

  scene("Curator sees rxkeeper's ids percent-encoded, and rxkeeper sees Curator's as they are", async (stage) => {
    const { session, path, follow } = stage;
    const java = await curatorMember(stage, { id: '50%', data: '1' });
    follow(joinGroup(session, path, { id: 'eu/9%', data: 2 }));
    await becomes(() => java('members'), { '50%': '1', 'eu%2F9%25': '2' });
    await becomes(follow(watchGroup(session, path)).latest, [
      { id: '50%', data: 1 },
      { id: 'eu/9%', data: 2 },
    ]);
  });

  scene("a member waits while one of Curator's has its id", async (stage) => {
    const { session, path, follow } = stage;
    const java = await curatorMember(stage, { id: 'twin', data: '"java"' });
    const member = follow(joinGroup(session, path, { id: 'twin', data: 'node' }));
    await becomes(() => watches(session.id, `${path}/twin`), true);
    expect(member.latest()).toBe(false);
    await java('close');
    await becomes(member.latest, true);
    expect(String((await session.get(`${path}/twin`)).data)).toBe('"node"');
  });

  scene("one of Curator's overwrites the member that has its id, which joins again when it has left", async (stage) => {
    const { session, path, follow } = stage;
    const group = follow(watchGroup(session, path));
    await becomes(follow(joinGroup(session, path, { id: 'twin', data: 'node' })).latest, true);
    const java = await curatorMember(stage, { id: 'twin', data: '"java"' });
    await becomes(group.latest, [{ id: 'twin', data: 'java' }]);
    await java('close');
    await becomes(group.latest, [{ id: 'twin', data: 'node' }]);
  });
});
