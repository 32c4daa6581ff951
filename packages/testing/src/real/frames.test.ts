import fc from 'fast-check';
import { filterFrames } from './frames';

function frame(body: Uint8Array): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(body.length);
  return Buffer.concat([length, body]);
}

test('frames are judged whole and passed in order, however the stream is cut up', () => {
  const bodies = fc.array(fc.uint8Array({ maxLength: 20 }), { minLength: 1 });
  fc.assert(
    fc.property(bodies, fc.integer({ min: 1, max: 30 }), (list, chunkSize) => {
      const frames = list.map(frame);
      const stream = Buffer.concat(frames);
      const passed: Buffer[] = [];
      const filter = filterFrames((it) => it.length % 2 === 0);
      for (let at = 0; at < stream.length; at += chunkSize)
        filter(stream.subarray(at, at + chunkSize), (it) => passed.push(it));
      expect(passed).toEqual(frames.filter((it, index) => index === 0 || it.length % 2 === 0));
    }),
    { seed: 1 },
  );
});

test('text passes unseen', () => {
  const passed: Buffer[] = [];
  const filter = filterFrames(() => false);
  for (const chunk of ['ru', 'ok', '\n']) filter(Buffer.from(chunk), (it) => passed.push(it));
  expect(String(Buffer.concat(passed))).toBe('ruok\n');
});
