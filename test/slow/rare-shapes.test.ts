import { expect, test } from 'vitest';
import { toySubject } from '../../properties/gc/faults/hosts.js';
import { Counting, DeletionBarrier } from '../../properties/gc/faults/mark-sweep.js';
import { MARKED, SPARE } from '../../properties/gc/faults/toy-heap.js';
import { outcomeOf } from '../helpers.js';

const LARGE = 1 << 17;

/** Addresses with no memory behind them, by powers of two. `giveBack` gets each freed block and says which may be used again. */
function addressPool(giveBackFor) {
  const open = () => {
    const [lists, blocks, giveBack] = [new Map(), new Map(), giveBackFor()];
    let top = 1 << 20;
    const take = (size, alignment = 0) => {
      if (size > 1 << 20) return null;
      const bytes = 2 ** Math.ceil(Math.log2(Math.max(16, size, alignment)));
      let address = lists.get(bytes)?.pop();
      if (address === undefined) {
        address = Math.ceil(top / bytes) * bytes;
        top = address + bytes;
      }
      blocks.set(address, { address, bytes, isAligned: alignment > 0 });
      return address;
    };
    return {
      malloc: (size) => take(size),
      alignedAlloc: (alignment, size) => take(size, alignment),
      free(handle) {
        const freed = blocks.get(handle);
        blocks.delete(handle);
        const block = giveBack(freed, lists.get(freed.bytes)?.length ?? 0);
        if (!block) return;
        if (!lists.has(block.bytes)) lists.set(block.bytes, []);
        lists.get(block.bytes).push(block.address);
      },
      fill() {},
      verify: () => -1,
    };
  };
  return { kind: 'allocator', name: 'pool', limits: { maxSize: 1 << 20, sizeBits: 64 }, open };
}

test('a quarantine of 1,280 large blocks, which is over a gibibyte, raises no alarm', async () => {
  const quarantine = () => {
    const held = [];
    return (block) => (block.bytes < LARGE ? block : held.push(block) > 1280 && held.shift());
  };
  const { broken, checked } = await outcomeOf(addressPool(quarantine), ['reuse', 'cycle'], 250);
  expect(broken).toEqual([]);
  expect(checked['allocator.freed-memory-is-reused']).toBeGreaterThan(0);
  expect(checked['allocator.addresses-stop-spreading']).toBeGreaterThan(1280);
});

test.each([
  ['every large block', 'reuse', (block) => block.bytes < LARGE && block, 'freed-memory-is-reused'],
  [
    'large aligned blocks',
    'cycle',
    (block) => !(block.isAligned && block.bytes >= LARGE) && block,
    'addresses-stop-spreading',
  ],
  ['what a cache of 32 has no room for', 'cycle', (block, spare) => spare < 32 && block, 'addresses-stop-spreading'],
])('a leak of %s is found by %s', async (_, shape, giveBack, rule) => {
  expect(
    (
      await outcomeOf(
        addressPool(() => giveBack),
        [shape],
      )
    ).broken,
  ).toEqual([`allocator.${rule}`]);
});

test('an arena that is whole again only if it is small is found', async () => {
  const open = () => {
    let [start, top, end, live] = [0, 0, 0, 0];
    return {
      useArena(arena) {
        [start, top, end] = [arena.byteOffset, arena.byteOffset, arena.byteOffset + arena.length];
      },
      malloc(size) {
        if (top + size > end) return null;
        [top, live] = [top + size, live + 1];
        return top - size;
      },
      free() {
        if (--live === 0) [top, end] = [start, Math.min(end, start + 900_000)];
      },
    };
  };
  const subject = { kind: 'allocator', name: 'shrinks', limits: { coalesces: true }, open };
  expect((await outcomeOf(subject, ['traces'], 100)).broken).toEqual(['allocator.empty-heap-is-whole']);
});

test('a reference count of 16 bits is found', async () => {
  class NarrowCount extends Counting {
    retain(object) {
      super.retain(object);
      if (object !== 0) this.memory[object + SPARE] &= 0xffff;
    }
  }
  const subject = toySubject('narrow', NarrowCount, { heapWords: 1 << 18, shows: ['frees'] });
  expect((await outcomeOf(subject, ['large graphs'], 200)).broken).toEqual(['gc.only-garbage-is-freed']);
});

/** Allocates black and never scans again, so that nothing mends what its barrier loses. */
const snapshotWith = (isLost) =>
  class extends DeletionBarrier {
    buffered = 0;
    step(work) {
      this.buffered = 0;
      super.step(work);
    }
    keep(object) {
      if (!this.has(object, MARKED)) this.gray.push(object);
      this.flag(object, MARKED, true);
      return object;
    }
    adopt(object) {
      super.adopt(object);
      if (this.gray.at(-1) === object) this.gray.pop();
    }
    barrier(overwritten, object) {
      if (overwritten === 0 || !isLost(++this.buffered)) super.barrier(overwritten, object);
    }
  };

test.each([
  ['keeps every entry', () => false, []],
  ['loses an entry when it fills between two steps', (count) => count % 32 === 0, ['gc.only-garbage-is-freed']],
])("a barrier's buffer that %s", async (_, isLost, broken) => {
  const without = ['allocateWeak', 'deref', 'allocateEphemeron', 'lookup'];
  const subject = toySubject('buffer', snapshotWith(isLost), { heapWords: 1 << 14, shows: ['frees'], without });
  expect((await outcomeOf(subject, ['programs'])).broken).toEqual(broken);
});
