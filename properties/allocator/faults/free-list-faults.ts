import type { Fault } from '../../engine/fault.js';
import { allocatorChecks } from '../checks-for.js';
import type { AllocatorSubject } from '../subject.js';
import { CAPACITY_BYTES, FreeList, HEADER_BYTES } from './free-list.js';

export function freeListSubject(name: string, Variant: new () => FreeList = FreeList): AllocatorSubject {
  return {
    kind: 'allocator',
    name,
    limits: { alignment: 8, capacityBytes: CAPACITY_BYTES, coalesces: true },
    open: () => new Variant(),
  };
}

function fault(name: string, mistake: string, Faulty: new () => FreeList): Fault {
  return {
    name,
    mistake,
    level: 'contract',
    checks: () => allocatorChecks(freeListSubject(name, Faulty), undefined),
  };
}

export const FREE_LIST_FAULTS: readonly Fault[] = [
  fault(
    'realloc-stale-header',
    'growing into the neighbour leaves the old size in the header',
    class extends FreeList {
      protected override resizeInPlace(block: number, room: number, needed: number): void {
        const stale = this.sizeOf(block);
        super.resizeInPlace(block, room, needed);
        if (needed > stale) this.setHeader(block, stale, true);
      }
    },
  ),
  fault(
    'small-class-unaligned',
    'the smallest blocks are assumed to stay aligned by themselves',
    class extends FreeList {
      protected override blockBytesFor(size: number): number {
        return size <= 4 ? HEADER_BYTES + 4 : super.blockBytesFor(size);
      }
    },
  ),
  fault(
    'huge-size-wraps',
    'rounding a size near 2³² wraps around',
    class extends FreeList {
      protected override blockBytesFor(size: number): number {
        return Math.max(HEADER_BYTES, super.blockBytesFor(size) >>> 0);
      }
    },
  ),
  fault(
    'realloc-copies-too-little',
    'a realloc that moves leaves the last word behind',
    class extends FreeList {
      protected override copy(from: number, to: number, length: number): void {
        super.copy(from, to, length - 4);
      }
    },
  ),
  fault(
    'failed-realloc-frees',
    'a realloc that is refused frees the old block',
    class extends FreeList {
      protected override relocate(address: number, size: number): number | null {
        const moved = super.relocate(address, size);
        if (moved === null) this.free(address);
        return moved;
      }
    },
  ),
  fault(
    'shrink-leaks-tail',
    'what a realloc cuts off stays in use',
    class extends FreeList {
      protected override resizeInPlace(block: number, room: number, needed: number): void {
        const old = this.sizeOf(block);
        super.resizeInPlace(block, needed <= old ? needed : room, needed);
        if (needed < old) this.setHeader(block + needed, old - needed, true);
      }
    },
  ),
  fault(
    'exact-fit-writes-header',
    'a split with nothing left over still writes a header after the block',
    class extends FreeList {
      protected override trim(block: number, room: number, needed: number): void {
        super.trim(block, room, needed);
        if (room === needed && block + room < CAPACITY_BYTES)
          this.setHeader(block + room, this.sizeOf(block + room), false);
      }
    },
  ),
  fault(
    'search-never-ends',
    'the search starts over, for ever, when a modest request finds no room',
    class extends FreeList {
      override realloc(address: number, size: number): number | null {
        let moved = super.realloc(address, size);
        while (moved === null && size < CAPACITY_BYTES) moved = super.realloc(address, size);
        return moved;
      }
    },
  ),
];
