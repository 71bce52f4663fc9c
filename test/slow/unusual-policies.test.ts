import { expect, test } from 'vitest';
import { checkSubject } from '../../properties/index.js';
import { outcomeOf } from '../helpers.js';

/** Addresses with no memory behind them. `heapOf` gives its malloc and free. */
const subjectOf = (limits, heapOf) => ({
  kind: 'allocator',
  name: 'unusual',
  limits: { refusesOversize: false, ...limits },
  open: () => ({ ...heapOf(), fill() {}, verify: () => -1 }),
});

/** Hands out its slots in turn. The last `heldBack` that were freed must wait, and every `losesEvery`th never comes back. */
const pool = ({ slots, bytes, heldBack = 0, losesEvery = 0, ...limits }) =>
  subjectOf({ maxSize: bytes, ...limits }, () => {
    const queue = [];
    let [fresh, first, frees] = [0, 0, 0];
    return {
      malloc: () => (fresh < slots ? ++fresh * bytes : queue.length - first > heldBack ? queue[first++] : null),
      free: (slot) => void (++frees % losesEvery === 0 || queue.push(slot)),
    };
  });

const randomPlaces = () =>
  subjectOf({ maxSize: 4096 }, () => {
    const live = new Map();
    let noise = 7;
    const isFree = (start, size) => [...live].every(([other, end]) => end <= start || start + size <= other);
    return {
      malloc(size) {
        noise = (noise * 48_271) % 2_147_483_647;
        for (let tried = 0; tried < 64; tried++) {
          const start = ((noise + tried) % 64) * 256;
          if (start + size <= 16_384 && isFree(start, size)) return live.set(start, start + size) && start;
        }
        return null;
      },
      free: (start) => void live.delete(start),
    };
  });

test.each([
  ['slots of 2 KiB in turn, over 128 MiB', pool({ slots: 65_536, bytes: 2048 })],
  ['slots of 1 MiB in turn, over a declared 4 GiB', pool({ slots: 4096, bytes: 1 << 20, capacityBytes: 2 ** 32 })],
  ['random places in 16 KiB', randomPlaces()],
  ['a quarantine of half a small pool', pool({ slots: 16, bytes: 64, heldBack: 8 })],
])('%s raise no alarm', async (_, subject) => {
  const { broken, checked } = await outcomeOf(subject, ['reuse', 'cycle'], 150);
  expect(broken).toEqual([]);
  expect(checked['allocator.addresses-stop-spreading']).toBeGreaterThan(1000);
});

test('a lasting lesser grant has a note, and with coalesces is a violation', async () => {
  const held = { slots: 16, bytes: 64, heldBack: 8 };
  expect((await outcomeOf(pool(held), ['reuse'])).notes).toContainEqual(expect.stringContaining('fewer than at first'));
  expect((await outcomeOf(pool({ ...held, coalesces: true }), ['reuse'])).broken).toEqual([
    'allocator.freed-memory-is-reused',
  ]);
});

test.each([
  [16, 'reuse', 'freed-memory-is-reused'],
  [16, 'cycle', 'addresses-stop-spreading'],
  [4096, 'cycle', 'addresses-stop-spreading'],
])('a pool of %d slots that loses one in ten is found by %s', async (slots, shape, rule) => {
  expect((await outcomeOf(pool({ slots, bytes: 2048, losesEvery: 10 }), [shape])).broken).toEqual([
    `allocator.${rule}`,
  ]);
});

test.each([30, 100, 1000])('a crash that comes by chance, in one call of %d, is reported once', async (calls) => {
  let noise = 1;
  const subject = subjectOf({ minSize: 0 }, () => {
    let top = 0;
    return {
      malloc(size) {
        noise = (noise * 48_271) % 2_147_483_647;
        if (noise % calls === 0) throw new Error('unlucky');
        top += size;
        return top - size;
      },
      free() {},
    };
  });
  const skip = ['allocator.freed-memory-is-reused', 'allocator.addresses-stop-spreading'];
  expect((await checkSubject(subject, { runs: 100, seed: 1, skip })).counterexamples).toHaveLength(1);
});
