import type { Clock } from '../../../impl/short-term/clocks.js';
import { CompactFit } from '../../../impl/short-term/compact-fit.js';
import {
  type DescriptorList,
  type DescriptorPage,
  DescriptorPages,
} from '../../../impl/short-term/descriptor-pages.js';
import type { ClockId, Handle, Listener } from '../../../impl/short-term/handles.js';
import { type RegionPage, Regions } from '../../../impl/short-term/regions.js';
import { ShortTermMemory } from '../../../impl/short-term/short-term-memory.js';
import { GLOBAL_CLOCK, type Thread } from '../../../impl/short-term/threads.js';
import { BLOCK_HEADER_BYTES, type MemoryConfig } from '../../../spec/short-term/config.js';
import type { Fault } from '../../engine/fault.js';
import { atContractLevel, compactFitTarget, regionsTarget, shortTermTarget } from '../adapters/our-memories.js';
import type { MemoryTarget } from '../subject.js';
import { traceChecks } from '../trace-check.js';

type Variant<T> = new (config: MemoryConfig, listener: Listener) => T;

function fault(mistake: string, system: string, target: MemoryTarget): Fault {
  return {
    name: target.name,
    mistake,
    system,
    level: 'contract',
    checks: async () => traceChecks(atContractLevel(target)),
  };
}

const fitFault = (name: string, mistake: string, Faulty: Variant<CompactFit>): Fault =>
  fault(
    mistake,
    'compact-fit',
    compactFitTarget(name, (config, listener) => new Faulty(config, listener)),
  );

const expiryFault = (
  name: string,
  mistake: string,
  Faulty: Variant<ShortTermMemory>,
  targetOf = shortTermTarget,
): Fault =>
  fault(
    mistake,
    targetOf === regionsTarget ? 'regions' : 'short-term',
    targetOf(name, (config, listener) => new Faulty(config, listener)),
  );

const regionFault = (name: string, mistake: string, Faulty: Variant<Regions>): Fault =>
  expiryFault(
    name,
    mistake,
    class extends ShortTermMemory {
      protected override newRegions(listener: Listener): Regions {
        return new Faulty(this.config, listener);
      }
    },
    regionsTarget,
  );

export const COMPACT_FIT_FAULTS: readonly Fault[] = [
  fitFault(
    'growth-ignores-class',
    'a realloc to one byte over its class stays in its block',
    class extends CompactFit {
      override realloc(handle: Handle, sizeBytes: number): void {
        const entry = this.entryOf(handle);
        const room = this.blockBytesFor(this.sizeOf(entry)) - BLOCK_HEADER_BYTES;
        super.realloc(handle, sizeBytes === room + 1 ? room : sizeBytes);
        if (sizeBytes === room + 1) this.setSize(entry, sizeBytes);
      }
    },
  ),
  fitFault(
    'back-link-not-updated',
    'a move leaves the link to the abstract address behind',
    class extends CompactFit {
      protected override transfer(from: number, to: number, length: number): void {
        const stale = this.pool.words[to >> 2];
        super.transfer(from, to, length);
        this.pool.words[to >> 2] = stale;
      }
    },
  ),
  fitFault(
    'move-forgets-header-size',
    "a move copies the payload's length from the block's start",
    class extends CompactFit {
      protected override transfer(from: number, to: number, length: number): void {
        super.transfer(from, to, length - BLOCK_HEADER_BYTES);
      }
    },
  ),
  fitFault(
    'kappa-plus-one',
    'a class may have κ + 1 pages that are not full',
    class extends CompactFit {
      protected override kappa = this.config.kappa + 1;
    },
  ),
  fitFault(
    'large-block-leaks',
    'freeing a block larger than a page returns only its first page',
    class extends CompactFit {
      protected override vacate(start: number, sizeBytes: number): void {
        if (this.blockBytesFor(sizeBytes) > this.config.pageBytes) this.pool.release(start / this.config.pageBytes, 1);
        else super.vacate(start, sizeBytes);
      }
    },
  ),
];

class LocatingFit extends CompactFit {
  readonly blockOf = (entry: number): number => this.startOf(entry);
  readonly entryAt = (block: number): number => this.pool.words[block >> 2];
}

export const SHORT_TERM_FAULTS: readonly Fault[] = [
  expiryFault(
    'extension-one-short',
    'extension n runs out at the n-th tick',
    class extends ShortTermMemory {
      protected override addDescriptor(thread: Thread, holder: number, clock: Clock, delay: number): void {
        super.addDescriptor(thread, holder, clock, Math.max(0, delay - 1));
      }
    },
  ),
  expiryFault(
    'extension-one-long',
    'extension n runs out at the (n + 2)-th tick',
    class extends ShortTermMemory {
      protected override addDescriptor(thread: Thread, holder: number, clock: Clock, delay: number): void {
        super.addDescriptor(thread, holder, clock, clock === thread.global ? delay : delay + 1);
      }
    },
  ),
  expiryFault(
    'ring-one-slot-short',
    'the longest refresh wraps around the ring',
    class extends ShortTermMemory {
      protected override ringLength(): number {
        return super.ringLength() - 1;
      }
    },
  ),
  expiryFault(
    'descriptor-holds-physical-address',
    'a descriptor points to the block, not to the abstract address',
    class extends ShortTermMemory {
      protected override newCompactFit(listener: Listener): CompactFit {
        return new LocatingFit(this.config, listener);
      }
      protected override newDescriptorPages(): DescriptorPages {
        const { blockOf, entryAt } = this.fit as LocatingFit;
        return new (class extends DescriptorPages {
          override push = (list: DescriptorList, entry: number): void => super.push(list, blockOf(entry));
          override takeOldest = (list: DescriptorList): number => entryAt(super.takeOldest(list));
          override takeNewest = (list: DescriptorList): number => entryAt(super.takeNewest(list));
        })(this.config.descriptorsPerPage);
      }
    },
  ),
  expiryFault(
    'descriptor-lost-at-page-boundary',
    'a new descriptor page takes the place of the last descriptor of the one before',
    class extends ShortTermMemory {
      protected override newDescriptorPages(): DescriptorPages {
        return new (class extends DescriptorPages {
          protected override addPage(list: DescriptorList): DescriptorPage {
            if (!list.isEmpty) this.takeNewest(list);
            return super.addPage(list);
          }
        })(this.config.descriptorsPerPage);
      }
    },
  ),
  expiryFault(
    'free-ignores-descriptors',
    'free takes an object that has been refreshed',
    class extends ShortTermMemory {
      override free(handle: Handle): void {
        this.fit.free(handle);
      }
    },
  ),
  expiryFault(
    'lazy-tick-does-nothing',
    'a lazy tick processes no descriptor',
    class extends ShortTermMemory {
      override tick(clock: ClockId): void {
        if (!this.lazy || clock === GLOBAL_CLOCK) super.tick(clock);
        else this.threads.clock(this.threads.current, clock).advance(this.descriptors, this.threads.current.expired);
      }
    },
  ),
  expiryFault(
    'unregistered-clock-leaks',
    'the descriptors of an unregistered clock are never processed',
    class extends ShortTermMemory {
      override unregisterClock(clock: ClockId): void {
        this.threads.current.registered.delete(clock);
      }
    },
  ),
  expiryFault(
    'veto-ignored',
    "a finalizer's veto is ignored",
    class extends ShortTermMemory {
      protected override finalize(entry: number): boolean {
        super.finalize(entry);
        return false;
      }
    },
  ),
  expiryFault(
    'global-refresh-without-grace',
    'a global refresh does not wait for the other threads',
    class extends ShortTermMemory {
      protected override addDescriptor(thread: Thread, holder: number, clock: Clock, delay: number): void {
        super.addDescriptor(thread, holder, clock, clock === thread.global ? delay - 2 : delay);
      }
    },
  ),
  expiryFault(
    'blocked-thread-holds-time',
    'global time still waits for a thread that has blocked',
    class extends ShortTermMemory {
      override blockThread(): void {}
      override resumeThread(): void {}
    },
  ),
];

export const REGION_FAULTS: readonly Fault[] = [
  regionFault(
    'page-limit-wrong-after-recycling',
    'a region that is used again keeps the limit of its last page',
    class extends Regions {
      private readonly stale = new Set<RegionPage>();
      override free(region: number): void {
        this.stale.add(this.all[region].pages[0]);
        super.free(region);
      }
      protected override fits(page: RegionPage, blockBytes: number): boolean {
        return super.fits(
          page,
          blockBytes - (this.stale.has(page) && blockBytes <= this.pageBytes ? this.pageBytes : 0),
        );
      }
    },
  ),
  regionFault(
    'aligned-cursor-passes-end',
    'room is checked before the header and the padding are added',
    class extends Regions {
      protected override fits(page: RegionPage, blockBytes: number): boolean {
        return super.fits(page, blockBytes - BLOCK_HEADER_BYTES);
      }
    },
  ),
  regionFault(
    'only-first-page-returned',
    'a freed region returns only its first page',
    class extends Regions {
      protected override releasePages(page: RegionPage): void {
        if (this.all[page.owner].pages[0] === page) super.releasePages(page);
      }
    },
  ),
  expiryFault(
    'region-freed-by-first-clock',
    'only the descriptors of the clock that first held a region keep it',
    class extends ShortTermMemory {
      private readonly firstClocks = new Map<string, Clock>();
      protected override addDescriptor(thread: Thread, holder: number, clock: Clock, delay: number): void {
        const key = `${holder} ${this.regions.all[~holder]?.serial}`;
        if (!this.firstClocks.has(key)) this.firstClocks.set(key, clock);
        if (holder >= 0 || this.firstClocks.get(key) === clock) super.addDescriptor(thread, holder, clock, delay);
      }
    },
    regionsTarget,
  ),
];
