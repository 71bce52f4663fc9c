import { OracleError } from '../../spec/errors.js';
import {
  BLOCK_HEADER_BYTES,
  configWith,
  MAX_MEMORY_BYTES,
  type MemoryConfig,
  noWaste,
  type Usage,
} from '../../spec/short-term/config.js';
import { type Clock, Clocks } from './clocks.js';
import type { CompactFit } from './compact-fit.js';
import { DescriptorPages } from './descriptor-pages.js';
import {
  type ClockId,
  deadObject,
  type Handle,
  type Listener,
  NONE,
  type RegionId,
  requireRange,
  requireSize,
  type ThreadId,
} from './handles.js';
import { Leases } from './leases.js';
import { createCompactFit } from './non-moving.js';
import { Reaps } from './reaps.js';
import { Regions } from './regions.js';
import { BASE_CLOCK, GLOBAL_CLOCK, type Thread, Threads } from './threads.js';

/** Runs once, when its object has run out and is about to be freed. It must not call into the memory. True vetoes the free. */
export type Finalizer = (handle: Handle) => boolean | undefined;

export interface Audit {
  readonly usage: Usage;
  /** Objects and regions whose counter is not the number of descriptors that point to them. */
  readonly miscounted: number;
}

/** A global refresh waits this many advances longer, so that every other thread gets its ticks. */
const GLOBAL_GRACE = 2;

/** Apart, like the other errors, so that the hot paths stay short enough to be inlined. */
const badExtension = (extension: number, { maxExtension }: MemoryConfig): OracleError =>
  new OracleError('bad-extension', `an extension is a whole number from 0 to ${maxExtension}, not ${extension}`);

/**
 * Chapter 2: self-collecting memory on compact-fit and regions. A descriptor is an entry of compact-fit's handle table,
 * or the complement of a region's index. A call that throws an `OracleError` has changed nothing.
 */
export class ShortTermMemory {
  readonly config: MemoryConfig;
  protected readonly fit: CompactFit;
  protected readonly regions: Regions;
  protected readonly descriptors: DescriptorPages;
  protected readonly threads: Threads;
  private readonly clocks: Clocks;
  protected readonly lazy: boolean;
  private readonly oldestFirst: boolean;
  private readonly inRegions: boolean;
  private readonly objectLeases: Leases;
  private readonly regionLeases: Leases;
  private readonly finalizers = new Map<number, Finalizer>();
  private readonly explicitRegions = new Map<RegionId, { region: number; serial: number }>();
  private lastRegionId = 0;

  constructor(config: Partial<MemoryConfig> = {}, listener: Listener = {}) {
    this.config = configWith(config);
    this.lazy = this.config.collection === 'lazy';
    this.oldestFirst = this.config.order === 'oldest-first';
    this.inRegions = this.config.allocator !== 'compact-fit';
    this.fit = this.newCompactFit(listener);
    this.regions = this.newRegions(listener);
    this.descriptors = this.newDescriptorPages();
    this.clocks = new Clocks(this.descriptors, this.ringLength());
    this.threads = new Threads(this.clocks, this.descriptors, this.config.maxClocks);
    this.objectLeases = new Leases(this.clocks.all);
    this.regionLeases = new Leases(this.clocks.all);
  }

  get pagesInUse(): number {
    return this.fit.pagesInUse + this.regions.pool.inUse;
  }

  get descriptorCount(): number {
    return this.descriptors.count;
  }

  malloc(sizeBytes: number): Handle {
    if (this.inRegions) return this.mallocOnClock(sizeBytes);
    this.threads.active();
    return this.fit.malloc(sizeBytes);
  }

  /** Allocates in the clock's region, and refreshes that with extension 0. */
  mallocOnClock(sizeBytes: number, clock: ClockId = BASE_CLOCK): Handle {
    return this.regions.handleAt(this.allocateOnClock(sizeBytes, clock));
  }

  private allocateOnClock(sizeBytes: number, clockId: ClockId): number {
    const thread = this.threads.active();
    requireSize(sizeBytes);
    const clock = this.threads.clock(thread, clockId);
    const { region } = clock;
    if (region < 0) return this.mallocInNewRegion(thread, clock, sizeBytes);
    const start = this.regions.allocate(region, sizeBytes);
    this.addDescriptor(thread, ~region, clock, 0);
    return start;
  }

  mallocInRegion(sizeBytes: number, id: RegionId): Handle {
    this.threads.active();
    requireSize(sizeBytes);
    return this.regions.handleAt(this.regions.allocate(this.regionBehind(id), sizeBytes));
  }

  /** Does nothing to an object that has been refreshed, or lives in a region that is no reap. */
  free(handle: Handle): void {
    this.threads.active();
    const holder = this.holderOf(handle, 'double-free');
    if (holder < 0) this.regions.freeObject(handle);
    else if (this.fit.addToCounter(holder, 0) === 0) {
      if (this.finalizers.size > 0) this.finalizers.delete(holder);
      this.fit.freeEntry(holder);
    }
  }

  realloc(handle: Handle, sizeBytes: number): void {
    this.entryOutsideRegions(handle);
    this.fit.realloc(handle, sizeBytes);
  }

  setFinalizer(handle: Handle, finalizer: Finalizer): void {
    this.finalizers.set(this.entryOutsideRegions(handle), finalizer);
  }

  /** The object, or its region, lives at least until the clock's (extension + 1)-th tick from now. */
  refresh(handle: Handle, extension: number, clock: ClockId = BASE_CLOCK): void {
    const thread = this.threads.active();
    this.refreshHolder(thread, this.holderOf(handle), extension, clock);
  }

  refreshRegion(id: RegionId, extension: number, clock: ClockId = BASE_CLOCK): void {
    const thread = this.threads.active();
    this.refreshHolder(thread, ~this.regionBehind(id), extension, clock);
  }

  tick(clock: ClockId = BASE_CLOCK): void {
    const thread = this.threads.active();
    if (clock === GLOBAL_CLOCK) this.threads.tickGlobally(thread);
    else this.threads.clock(thread, clock).advance(this.descriptors, thread.expired);
    if (this.lazy) this.processOne(thread);
    else this.collectEagerly();
  }

  /** Processes all of the current thread's expired descriptors. */
  collect(): void {
    this.processAll(this.threads.active());
  }

  registerClock(): ClockId {
    return this.threads.registerClock();
  }

  /** All refreshes on the clock run out at once. */
  unregisterClock(clock: ClockId): void {
    this.threads.unregisterClock(clock);
    this.collectEagerly();
  }

  createRegion(): RegionId {
    this.threads.active();
    this.explicitRegions.set(++this.lastRegionId as RegionId, { region: NONE, serial: NONE });
    return this.lastRegionId as RegionId;
  }

  /** The region lives until its refreshes run out. If it has none, it is freed now. */
  unregisterRegion(id: RegionId): void {
    this.threads.active();
    const region = this.regionBehind(id);
    this.explicitRegions.delete(id);
    if (this.regions.all[region].counter === 0) this.regions.free(region);
  }

  startThread(): ThreadId {
    this.threads.active();
    return this.threads.start().id;
  }

  /** Later calls come from this thread. */
  switchThread(thread: ThreadId): void {
    this.threads.switchTo(thread);
  }

  /** Global time goes on without the current thread, which may do nothing but resume. */
  blockThread(): void {
    this.threads.block();
    this.collectEagerly();
  }

  resumeThread(): void {
    this.threads.resume();
  }

  /** The main thread takes over the current one's descriptors, and becomes current. */
  endThread(): void {
    this.threads.end();
    this.collectEagerly();
  }

  /** The payload's address, until anything is next freed. The regions' memory lies after compact-fit's. */
  dereference(handle: Handle): number {
    if (this.holderOf(handle) >= 0) return this.fit.dereference(handle);
    return MAX_MEMORY_BYTES + this.regions.startOf(handle) + BLOCK_HEADER_BYTES;
  }

  /** Where a byte of the payload really is. It differs from `dereference` only under non-moving compaction. */
  physicalAddress(handle: Handle, offset = 0): number {
    return this.holderOf(handle) >= 0 ? this.fit.physicalAddress(handle, offset) : this.dereference(handle) + offset;
  }

  write(handle: Handle, bytes: Uint8Array, offset = 0): void {
    if (this.holderOf(handle) >= 0) this.fit.write(handle, bytes, offset);
    else this.regionBytes(handle, offset, bytes.length).set(bytes);
  }

  /** Fills `into` from the payload. */
  read(handle: Handle, into: Uint8Array, offset = 0): void {
    if (this.holderOf(handle) >= 0) this.fit.read(handle, into, offset);
    else into.set(this.regionBytes(handle, offset, into.length));
  }

  /** Walks every structure, throws if one is damaged, and reports where the bytes are. */
  audit(): Audit {
    const lists = [
      ...this.clocks.all.flatMap((clock) => clock.ring),
      ...[...this.threads.byId.values()].map((thread) => thread.expired),
    ];
    const pointers = new Map<number, number>();
    for (const holder of this.descriptors.audit(lists)) pointers.set(holder, (pointers.get(holder) ?? 0) + 1);
    const waste = noWaste();
    let netBytes = 0;
    const count = (holder: number, sizeBytes: number): void => {
      if (this.hasRunOut(holder)) waste.expired += sizeBytes;
      else netBytes += sizeBytes;
      pointers.set(holder, pointers.get(holder) ?? 0);
    };
    this.fit.audit(waste, count);
    this.regions.audit(waste, (region, sizeBytes) => count(~region, sizeBytes));
    const grossBytes =
      this.fit.pagesInUse * this.config.pageBytes + this.regions.pool.inUse * this.config.regionPageBytes;
    let miscounted = 0;
    for (const [holder, found] of pointers) if (this.addToCounter(holder, 0) !== found) miscounted += 1;
    return { usage: { netBytes, grossBytes, waste }, miscounted };
  }

  protected newCompactFit(listener: Listener): CompactFit {
    return createCompactFit(this.config, listener);
  }

  protected newRegions(listener: Listener): Regions {
    return new (this.config.allocator === 'reaps' ? Reaps : Regions)(this.config, listener);
  }

  protected newDescriptorPages(): DescriptorPages {
    return new DescriptorPages(this.config.descriptorsPerPage);
  }

  protected ringLength(): number {
    return this.config.maxExtension + 1 + GLOBAL_GRACE;
  }

  protected refreshHolder(thread: Thread, holder: number, extension: number, clockId: ClockId): void {
    if (extension >>> 0 !== extension || extension > this.config.maxExtension) {
      throw badExtension(extension, this.config);
    }
    const clock = this.threads.clock(thread, clockId);
    this.addDescriptor(thread, holder, clock, clock === thread.global ? extension + GLOBAL_GRACE : extension);
  }

  protected addDescriptor(thread: Thread, holder: number, clock: Clock, delay: number): void {
    this.descriptors.push(clock.listFor(delay), holder);
    this.addToCounter(holder, 1);
    if (this.lazy) this.leaseAndProcess(thread, holder, clock, delay);
  }

  private leaseAndProcess(thread: Thread, holder: number, clock: Clock, delay: number): void {
    if (holder < 0) this.regionLeases.extend(~holder, clock, clock.time + delay + 1);
    else this.objectLeases.extend(holder, clock, clock.time + delay + 1);
    this.processOne(thread);
  }

  protected addToCounter(holder: number, amount: number): number {
    if (holder >= 0) return this.fit.addToCounter(holder, amount);
    const region = this.regions.all[~holder];
    region.counter += amount;
    return region.counter;
  }

  protected processOne({ expired }: Thread): void {
    if (expired.isEmpty) return;
    const holder = this.oldestFirst ? this.descriptors.takeOldest(expired) : this.descriptors.takeNewest(expired);
    if (this.addToCounter(holder, -1) > 0) return;
    if (holder < 0) this.expireRegion(~holder);
    else this.expireObject(holder);
  }

  protected expireRegion(region: number): void {
    if (this.lazy) this.regionLeases.clear(region);
    this.regions.free(region);
  }

  protected expireObject(entry: number): void {
    if (this.lazy) this.objectLeases.clear(entry);
    if (this.finalizers.size === 0 || !this.finalize(entry)) this.fit.freeEntry(entry);
  }

  /** Returns whether the free is vetoed. */
  protected finalize(entry: number): boolean {
    const finalizer = this.finalizers.get(entry);
    this.finalizers.delete(entry);
    return finalizer?.(this.fit.handleOf(entry)) === true;
  }

  private processAll(thread: Thread): void {
    while (!thread.expired.isEmpty) this.processOne(thread);
  }

  /** The main thread's list too, which is where the descriptors of threads that ended go. */
  protected collectEagerly(): void {
    if (this.lazy) return;
    this.processAll(this.threads.current);
    this.processAll(this.threads.main);
  }

  private mallocInNewRegion(thread: Thread, clock: Clock, sizeBytes: number): number {
    if (clock === thread.global) throw new OracleError('unknown-clock', 'global time has no region to allocate in');
    const region = this.regions.open();
    let start: number;
    try {
      start = this.regions.allocate(region, sizeBytes);
    } catch (error) {
      this.regions.free(region);
      throw error;
    }
    clock.region = region;
    this.addDescriptor(thread, ~region, clock, 0);
    return start;
  }

  /** A region that has run out is left to its descriptors, and the name goes to a fresh one. */
  private regionBehind(id: RegionId): number {
    const named = this.explicitRegions.get(id);
    if (!named) throw new OracleError('unknown-region', `there is no region ${id}`);
    if (this.regions.all[named.region]?.serial !== named.serial || this.hasRunOut(~named.region)) {
      named.region = this.regions.open();
      named.serial = this.regions.all[named.region].serial;
    }
    return named.region;
  }

  /** What the descriptors of a usable object point to. */
  protected holderOf(handle: Handle, code: 'dead-object' | 'double-free' = 'dead-object'): number {
    const holder = handle < 0 ? ~this.regions.regionOf(handle, code) : this.fit.entryOf(handle, code);
    if (this.hasRunOut(holder)) throw deadObject(code);
    return holder;
  }

  private hasRunOut(holder: number): boolean {
    return this.lazy && (holder < 0 ? this.regionLeases.hasRunOut(~holder) : this.objectLeases.hasRunOut(holder));
  }

  private entryOutsideRegions(handle: Handle): number {
    this.threads.active();
    const holder = this.holderOf(handle);
    if (holder < 0)
      throw new OracleError('in-region', 'an object in a region can have neither a realloc nor a finalizer');
    return holder;
  }

  private regionBytes(handle: Handle, offset: number, length: number): Uint8Array {
    requireRange(offset, length, this.regions.sizeOf(handle));
    const start = this.regions.startOf(handle) + BLOCK_HEADER_BYTES + offset;
    return this.regions.pool.bytes.subarray(start, start + length);
  }
}
