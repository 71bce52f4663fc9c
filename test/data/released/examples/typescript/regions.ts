// A starter: small regions that fill pooled pages from the top down. Replace it with yours.
//
//   npx heap-oracle check --module regions.ts
import type { MemorySubject } from 'heap-oracle/properties';

const ALIGNMENT = 16;
const PAGE_BYTES = 512;
const PAGES = 256;

interface Region {
  /** Each page's free bytes lie at its start. */
  pages: { readonly start: number; room: number }[];
  /** How many clocks have a deadline for it. */
  holders: number;
}

interface Clock {
  now: number;
  /** Only a region's latest deadline matters, so there are no descriptors. */
  readonly deadlines: Map<Region, number>;
  /** Where mallocOnClock allocates until the next tick. */
  open?: Region;
}

const newRegion = (): Region => ({ pages: [], holders: 0 });
const newClock = (): Clock => ({ now: 0, deadlines: new Map() });

class Regions {
  private readonly memory = new Uint8Array(PAGES * PAGE_BYTES);
  private readonly pool = Array.from({ length: PAGES }, (_, index) => index * PAGE_BYTES);
  private readonly regions = new Map<number, Region>();
  private readonly clocks = new Map([[0, newClock()]]);
  private lastNumber = 0;

  /** Returns null to refuse, which is always allowed. */
  mallocOnClock(size: number, number: number): number | null {
    const clock = find(this.clocks, number);
    clock.open ??= newRegion();
    this.hold(clock.open, 0, clock);
    return this.allocate(size, clock.open);
  }

  mallocInRegion(size: number, region: number): number | null {
    return this.allocate(size, find(this.regions, region));
  }

  createRegion(): number {
    this.regions.set(++this.lastNumber, newRegion());
    return this.lastNumber;
  }

  refreshRegion(region: number, extension: number, clock: number): void {
    this.hold(find(this.regions, region), extension, find(this.clocks, clock));
  }

  unregisterRegion(number: number): void {
    const region = find(this.regions, number);
    this.regions.delete(number);
    if (region.holders === 0) this.recycle(region);
  }

  tick(number: number): void {
    const clock = find(this.clocks, number);
    clock.open = undefined;
    clock.now += 1;
    this.expire(clock, clock.now);
  }

  registerClock(): number {
    this.clocks.set(++this.lastNumber, newClock());
    return this.lastNumber;
  }

  unregisterClock(number: number): void {
    this.expire(find(this.clocks, number), Infinity);
    this.clocks.delete(number);
  }

  /** It reports no frees, so this is how the oracle sees a leak. */
  usedBytes(): number {
    return (PAGES - this.pool.length) * PAGE_BYTES;
  }

  /** The oracle writes to each block and reads it back through this view. */
  bytes(address: number, size: number): Uint8Array {
    return this.memory.subarray(address, address + size);
  }

  private allocate(size: number, region: Region): number | null {
    if (size > PAGE_BYTES) return null;
    const bytes = Math.ceil(size / ALIGNMENT) * ALIGNMENT;
    let page = region.pages.find(({ room }) => room >= bytes);
    if (!page) {
      const start = this.pool.shift();
      if (start === undefined) return null;
      page = { start, room: PAGE_BYTES };
      region.pages.push(page);
    }
    page.room -= bytes;
    return page.start + page.room;
  }

  private hold(region: Region, extension: number, clock: Clock): void {
    const earlier = clock.deadlines.get(region);
    if (earlier === undefined) region.holders += 1;
    clock.deadlines.set(region, Math.max(earlier ?? 0, clock.now + extension + 1));
  }

  private expire(clock: Clock, time: number): void {
    for (const [region, deadline] of clock.deadlines) {
      if (deadline > time) continue;
      clock.deadlines.delete(region);
      if (--region.holders === 0) this.recycle(region);
    }
  }

  private recycle(region: Region): void {
    for (const { start } of region.pages) this.pool.push(start);
    region.pages = [];
  }
}

function find<Value>(map: Map<number, Value>, key: number): Value {
  const value = map.get(key);
  if (value === undefined) throw new Error(`${key} is unknown`);
  return value;
}

export default {
  kind: 'regions',
  name: 'my-regions',
  limits: {
    collection: 'eager',
    maxSize: PAGE_BYTES,
    alignment: ALIGNMENT,
    pageBytes: PAGE_BYTES,
    capacityBytes: PAGES * PAGE_BYTES,
  },
  open: () => new Regions(),
} satisfies MemorySubject;
