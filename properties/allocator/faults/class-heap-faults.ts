import type { Fault } from '../../engine/fault.js';
import { allocatorChecks } from '../checks-for.js';
import type { AllocatorSubject } from '../subject.js';
import { BumpArena, CLASS_HEAP_LIMITS, ClassHeap, SMALLEST_BYTES } from './class-heap.js';

export function classHeapSubject(name: string, Variant = ClassHeap): AllocatorSubject {
  return { kind: 'allocator', name, limits: CLASS_HEAP_LIMITS, open: () => new Variant() };
}

export function arenaSubject(name: string, Variant = BumpArena): AllocatorSubject {
  return { kind: 'arena', name, limits: { alignment: 8 }, open: () => new Variant() };
}

function faultOf<V>(
  subjectOf: (name: string, Variant: V) => AllocatorSubject,
): (name: string, mistake: string, Faulty: V) => Fault {
  return (name, mistake, Faulty) => ({
    name,
    mistake,
    level: 'contract',
    checks: () => allocatorChecks(subjectOf(name, Faulty), undefined),
  });
}

const fault = faultOf<typeof ClassHeap>(classHeapSubject);
const arenaFault = faultOf<typeof BumpArena>(arenaSubject);

export const CLASS_HEAP_FAULTS: readonly Fault[] = [
  {
    ...fault(
      'refuses-everything',
      'the test for room is the wrong way round',
      class extends ClassHeap {
        protected override fits(block: number, bytes: number): boolean {
          return block + bytes < this.top;
        }
      },
    ),
    isVacuous: true,
  },
  fault(
    'arena-taken-for-power-of-two',
    'only the start of a block is tested against an end that is not aligned',
    class extends ClassHeap {
      protected override fits(block: number, bytes: number): boolean {
        return this.end % bytes === 0 ? super.fits(block, bytes) : block < this.end;
      }
    },
  ),
  fault(
    'unaligned-arena-overrun',
    "the arena's start is rounded up, and its length is not cut",
    class extends ClassHeap {
      protected override endOf(arena: Uint8Array): number {
        return this.alignedUp(arena.byteOffset, 8) + arena.length - 1;
      }
    },
  ),
  fault(
    'size-zero-has-no-class',
    'size 0 indexes the class before the first',
    class extends ClassHeap {
      protected override classFor(size: number, alignment: number): number {
        if (size === 0) throw new RangeError('there is no class -1');
        return super.classFor(size, alignment);
      }
    },
  ),
  fault(
    'empty-blocks-share',
    'a block of no bytes takes no room',
    class extends ClassHeap {
      override malloc(size: number): number | null {
        const block = super.malloc(size);
        if (size === 0 && block !== null && this.isLast(block, SMALLEST_BYTES)) this.top = block;
        return block;
      }
    },
  ),
  fault(
    'trim-cuts-live-block',
    'shrinking the heap takes the last block but one for the last',
    class extends ClassHeap {
      protected override isLast(block: number, bytes: number): boolean {
        return block + 2 * bytes >= this.top;
      }
    },
  ),
  fault(
    'gap-between-class-tables',
    'a few sizes between two tables get the smallest class',
    class extends ClassHeap {
      protected override classFor(size: number, alignment: number): number {
        return super.classFor(size > 11_212 && size < 11_216 ? 1 : size, alignment);
      }
    },
  ),
  fault(
    'calloc-trusts-fresh-memory',
    'calloc clears only blocks that it takes from the top',
    class extends ClassHeap {
      protected override clear(block: number, bytes: number): void {
        if (this.isLast(block, this.live.get(block) ?? 0)) super.clear(block, bytes);
      }
    },
  ),
  fault(
    'calloc-product-wraps',
    'calloc multiplies in 32 bits',
    class extends ClassHeap {
      override calloc(count: number, size: number): number | null {
        return super.calloc(Math.imul(count, size) >>> 0, 1);
      }
    },
  ),
  fault(
    'alignment-stops-at-a-page',
    'no block is aligned to more than a page',
    class extends ClassHeap {
      protected override alignedUp(address: number, bytes: number): number {
        return super.alignedUp(address, Math.min(4096, bytes));
      }
    },
  ),
  fault(
    'alignment-not-natural',
    'blocks of 64 bytes are aligned to 32',
    class extends ClassHeap {
      protected override alignedUp(address: number, bytes: number): number {
        return super.alignedUp(address, bytes === 64 ? 32 : bytes);
      }
    },
  ),
  fault(
    'realloc-forgets-alignment',
    'a realloc that is told the alignment ignores it',
    class extends ClassHeap {
      override reallocSized(block: number, _oldSize: number, _alignment: number, size: number): number | null {
        return this.realloc(block, size);
      }
    },
  ),
  fault(
    'sized-free-rounds-up',
    'a sized free files a block that fills its class under the next',
    class extends ClassHeap {
      override freeSized(block: number, size: number, alignment: number): void {
        super.freeSized(block, size + 1, alignment);
      }
    },
  ),
  fault(
    'trim-forgets-count',
    'a trim leaves the count of free blocks as it was',
    class extends ClassHeap {
      override maintain(): void {
        const { freeBlocks } = this;
        super.maintain();
        this.freeBlocks = freeBlocks;
      }
    },
  ),
  fault(
    'every-hundredth-free-is-lost',
    'a cache that is full drops the block, and no gauge shows it',
    class extends ClassHeap {
      private frees = 0;
      protected override release(block: number, bytes: number): void {
        if (++this.frees % 100 === 0) this.live.delete(block);
        else super.release(block, bytes);
      }
    },
  ),
  fault(
    'allocation-count-wraps',
    'a 16-bit count of allocations is taken to mean an empty heap at 0',
    class extends ClassHeap {
      private count = 0;
      protected override take(bytes: number): number | null {
        this.count = (this.count + 1) & 0xffff;
        if (this.count === 0) this.live.clear();
        return super.take(bytes);
      }
    },
  ),
  fault(
    'live-table-overflows',
    'a table of 16,384 live blocks is not checked for room',
    class extends ClassHeap {
      protected override carve(bytes: number): number | null {
        return this.live.size < 1 << 14 ? super.carve(bytes) : this.top - bytes;
      }
    },
  ),
  arenaFault(
    'rewind-rounds-down',
    'a rewind rounds its mark down to the alignment',
    class extends BumpArena {
      override arenaRewind(mark: number): void {
        super.arenaRewind(Math.max(this.start, mark - (mark % 8)));
      }
    },
  ),
  arenaFault(
    'reset-keeps-a-header',
    'each reset starts a little further on',
    class extends BumpArena {
      override arenaReset(): void {
        this.start += 8;
        super.arenaReset();
      }
    },
  ),
];
