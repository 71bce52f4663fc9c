// A starter: small, lazy short-term memory with clocks, finalizers and threads. Replace it with yours.
//
//   npx heap-oracle check --module short-term.ts
import type { MemoryHooks, MemorySubject } from 'heap-oracle/properties';

const SLOT_BYTES = 128;
const SLOTS = 512;

/** A descriptor is a reference to a block that its `descriptors` counts. */
interface Block {
  readonly address: number;
  readonly size: number;
  descriptors: number;
  finalizer?: { veto: boolean };
}

/** Entry n holds the descriptors that expire at the (n + 1)-th tick from now. */
type Clock = Block[][];

class Thread {
  readonly clocks = new Map<number, Clock>([[0, []]]);
  readonly globalClock: Clock = [];
  /** Unregistered clocks. Each tick advances one, so that no single call pays for a whole clock. */
  readonly draining: Clock[] = [];
  readonly expired: Block[] = [];
  isBlocked = false;
  tickedInPeriod = -1;
}

class ShortTerm {
  private readonly hooks: MemoryHooks;
  private readonly memory = new Uint8Array(SLOTS * SLOT_BYTES);
  private readonly unused = Array.from({ length: SLOTS }, (_, index) => index * SLOT_BYTES);
  private readonly blocks = new Map<number, Block>();
  private readonly main = new Thread();
  private readonly threads = new Map([[0, this.main]]);
  private current = this.main;
  /** The global clocks of ended threads. Others may still use their objects, so they keep to global time. */
  private orphans: Clock[] = [];
  private period = 0;
  private lastNumber = 0;

  constructor(hooks: MemoryHooks) {
    this.hooks = hooks;
  }

  /** Returns null to refuse, which is always allowed. */
  malloc(size: number): number | null {
    const address = size <= SLOT_BYTES ? this.unused.shift() : undefined;
    if (address === undefined) return null;
    this.blocks.set(address, { address, size, descriptors: 0 });
    return address;
  }

  free(address: number): void {
    if (find(this.blocks, address).descriptors > 0) return;
    this.blocks.delete(address);
    this.unused.push(address);
  }

  setFinalizer(address: number, veto: boolean): void {
    find(this.blocks, address).finalizer = { veto };
  }

  refresh(address: number, extension: number, clock: number): void {
    this.describe(address, find(this.current.clocks, clock), extension);
  }

  tick(clock: number): void {
    const { clocks, draining } = this.current;
    advance(find(clocks, clock), this.current);
    const old = draining.shift();
    if (old) advance(old, this.current);
    if (old?.length) draining.push(old);
    this.processOne();
  }

  collect(): void {
    while (this.current.expired.length > 0) this.processOne();
  }

  registerClock(): number {
    this.current.clocks.set(++this.lastNumber, []);
    return this.lastNumber;
  }

  unregisterClock(clock: number): void {
    this.current.draining.push(find(this.current.clocks, clock));
    this.current.clocks.delete(clock);
  }

  startThread(): number {
    this.threads.set(++this.lastNumber, new Thread());
    return this.lastNumber;
  }

  switchThread(thread: number): void {
    this.current = find(this.threads, thread);
  }

  blockThread(): void {
    this.current.isBlocked = true;
    this.endPeriodIfDue();
  }

  resumeThread(): void {
    this.current.isBlocked = false;
  }

  endThread(): void {
    const ended = this.current;
    for (const [number, thread] of this.threads) if (thread === ended) this.threads.delete(number);
    this.main.draining.push(...ended.draining, ...ended.clocks.values());
    this.main.expired.push(...ended.expired);
    this.orphans.push(ended.globalClock);
    this.endPeriodIfDue();
  }

  /** Two more, since this thread's first and last advance may each come before the others' ticks. */
  globalRefresh(address: number, extension: number): void {
    this.describe(address, this.current.globalClock, extension + 2);
  }

  globalTick(): void {
    if (this.current.tickedInPeriod !== this.period) advance(this.current.globalClock, this.current);
    this.current.tickedInPeriod = this.period;
    this.endPeriodIfDue();
    this.processOne();
  }

  usedBytes(): number {
    return this.blocks.size * SLOT_BYTES;
  }

  /** The oracle writes to each block and reads it back through this view. */
  bytes(address: number, size: number): Uint8Array {
    return this.memory.subarray(address, address + size);
  }

  private describe(address: number, clock: Clock, extension: number): void {
    const block = find(this.blocks, address);
    while (clock.length <= extension) clock.push([]);
    clock[extension].push(block);
    block.descriptors += 1;
  }

  private endPeriodIfDue(): void {
    const running = [...this.threads.values()].filter((thread) => !thread.isBlocked);
    if (running.length === 0 || running.some((thread) => thread.tickedInPeriod !== this.period)) return;
    this.period += 1;
    for (const clock of this.orphans) advance(clock, this.main);
    this.orphans = this.orphans.filter((clock) => clock.length > 0);
  }

  /** The contract allows any order. This takes the largest object first. */
  private processOne(): void {
    const block = this.current.expired.sort((left, right) => left.size - right.size).pop();
    if (!block || --block.descriptors > 0) return;
    const { finalizer } = block;
    block.finalizer = undefined;
    if (finalizer) this.hooks.finalized(block.address);
    if (finalizer?.veto) return;
    this.hooks.freed(block.address);
    this.free(block.address);
  }
}

function advance(clock: Clock, thread: Thread): void {
  thread.expired.push(...(clock.shift() ?? []));
}

function find<Value>(map: Map<number, Value>, key: number): Value {
  const value = map.get(key);
  if (value === undefined) throw new Error(`${key} is unknown`);
  return value;
}

export default {
  kind: 'short-term',
  name: 'my-short-term',
  // reportsFrees: it calls hooks.freed, so the oracle can check when each object goes.
  limits: {
    collection: 'lazy',
    reportsFrees: 'objects',
    maxSize: SLOT_BYTES,
    capacityBytes: SLOTS * SLOT_BYTES,
  },
  open: (hooks: MemoryHooks) => new ShortTerm(hooks),
} satisfies MemorySubject;
