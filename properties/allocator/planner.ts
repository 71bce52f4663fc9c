import { productOf, type Size } from '../../spec/allocator/operations.js';
import type { TraceStep } from '../../spec/short-term/trace.js';
import * as I from './instructions.js';
import { Plan } from './plan.js';
import { canFree, canLetGo, mayAskFor, reclaimsByFree, type Terms } from './subject.js';

const BLOCKS_VERIFIED_PER_STEP = 3;
const A_CROWD = 1000;
const MOST_BLOCKS_GAUGED = 64;
/** Up to this step, each is followed by a look at the guards. */
const MOST_STEPS_GUARDED = 300;
export const STEPS_PER_PLAN = 3000;
const DIRTY_BYTE = 0xa5;

export interface Held {
  readonly row: Row;
  readonly slot: number;
  older: Held | undefined;
  newer: Held | undefined;
  /** How many marks there were when it was made. */
  readonly depth: number;
  /** In `Planner.live`, or -1. */
  position: number;
}

/** The blocks of one name. Only under `repeat` are there several. */
interface Row {
  readonly name: string;
  /** It is kept when empty, since the next round will need it again. */
  readonly isRepeated: boolean;
  oldest: Held | undefined;
  newest: Held | undefined;
}

export function largestArena({ maxArenaBytes }: Terms): TraceStep & { type: 'arena' } {
  return { type: 'arena', bytes: maxArenaBytes, offset: 0 };
}

export function defaultArena({ minArenaBytes, maxArenaBytes }: Terms): TraceStep & { type: 'arena' } {
  return { type: 'arena', bytes: Math.min(maxArenaBytes, Math.max(minArenaBytes, 1 << 18)), offset: 0 };
}

/**
 * Turns steps into scripts, as if every request were granted: the adapter skips what concerns a block that was not.
 * It follows the program as model/allocator does, to which a built-in check holds it equal.
 */
export class Planner {
  /** Steps that are misuse, or outside the subject's limits. */
  readonly leftOut: number[] = [];
  /** Blocks are neither filled nor read. Only for as long as a whole round of a cycle. */
  touchesNoBytes = false;
  protected plan = new Plan();
  protected readonly live: Held[] = [];
  private readonly rows = new Map<string, Row>();
  private readonly marks: { name: string; slot: number }[] = [];
  private readonly spareSlots: number[] = [];
  private slots = 0;
  private seeds = 0;
  private turn = 0;
  private made = 0;
  private readonly has: Readonly<Record<'free' | 'freeSized' | 'usableSize' | 'usedBytes' | 'useArena', boolean>>;

  constructor(readonly terms: Terms) {
    const { offers } = terms;
    this.has = {
      free: offers.has('free'),
      freeSized: offers.has('freeSized'),
      usableSize: offers.has('usableSize'),
      usedBytes: offers.has('usedBytes'),
      useArena: offers.has('useArena'),
    };
  }

  /** What has been planned since the last time. */
  take(): Plan {
    const { plan } = this;
    plan.script.slots = this.slots;
    this.plan = new Plan(plan.operations.length < STEPS_PER_PLAN / 4 ? undefined : plan);
    return plan;
  }

  /** `first` is the trace's first step, which may say what arena to use. */
  begin(first: TraceStep | undefined): void {
    const { terms } = this;
    const { minArenaBytes, maxArenaBytes, arenaAlignment } = terms;
    const isOwn =
      first?.type === 'arena' &&
      first.bytes >= minArenaBytes &&
      first.bytes <= maxArenaBytes &&
      first.offset % arenaAlignment === 0 &&
      first.offset < 1 << 16;
    const arena = isOwn ? first : defaultArena(terms);
    if (first?.type === 'arena' && !(isOwn && this.has.useArena)) this.leftOut.push(1);
    this.enter(this.has.useArena ? arena : undefined, Number(isOwn), 0);
    if (this.has.useArena) {
      this.add(I.USE_ARENA, arena.bytes, arena.offset, terms.zeroedArena ? 0 : DIRTY_BYTE);
      this.add(I.VERIFY_GUARDS);
    }
    this.readGauges();
  }

  step(operation: TraceStep, step: number, round: number): void {
    if (operation.type === 'arena' && step === 1) return;
    this.enter(operation, step, round);
    const written = this.perform(operation, round);
    if (written === false) this.leftOut.push(step);
    else this.afterStep(written);
  }

  /** Lets everything go, and sees what remains. It yields whenever a plan is full. */
  *end(step: number): Generator<void> {
    const { terms, marks, live } = this;
    this.enter(undefined, step, 0);
    for (const { slot } of live) this.add(I.VERIFY, slot);
    this.inspect();
    if (terms.offers.has('arenaReset') && (marks.length > 0 || !reclaimsByFree(terms)))
      this.step({ type: 'arena-reset' }, step, 0);
    else if (marks.length > 0) this.step({ type: 'arena-rewind', mark: marks[0].name }, step, 0);
    for (const row of canFree(terms) ? [...this.rows.values()] : []) {
      const free = { type: row.oldest === row.newest ? 'free' : 'free-oldest', object: row.name } as const;
      while (row.oldest) {
        this.step(free, step, 0);
        if (live.length % STEPS_PER_PLAN === STEPS_PER_PLAN - 1) yield;
      }
    }
    this.enter(undefined, step, 0);
    this.inspect();
    if (live.length === 0 && canLetGo(terms)) this.readGauges();
  }

  get liveBlocks(): number {
    return this.live.length;
  }

  /** A request whose block is never used or freed. */
  ask(size: number, step: number): void {
    this.enter(undefined, step, 0);
    this.add(I.MALLOC, this.newSlot(), I.lowOf(size), I.highOf(size));
  }

  /** With nothing live: some blocks that are never used, and let go. */
  askAndLetGo(count: number, size: number, step: number): void {
    const { offers } = this.terms;
    const slots = Array.from({ length: count }, () => this.newSlot());
    this.enter(undefined, step, 0);
    for (const slot of slots) this.add(I.MALLOC, slot, I.lowOf(size), I.highOf(size));
    for (const slot of slots)
      this.add(offers.has('free') ? I.FREE : offers.has('freeSized') ? I.FREE_SIZED : I.FORGET, slot);
    if (!reclaimsByFree(this.terms)) this.add(I.ARENA_RESET);
    for (const slot of slots) this.spare(slot);
  }

  protected enter(operation: TraceStep | undefined, step: number, round: number): void {
    this.plan.enter(operation, step, round);
  }

  protected add(code: number, first?: number, second?: number, third?: number, fourth?: number, fifth?: number): void {
    if (this.touchesNoBytes && code >= I.FILL && code <= I.VERIFY_ZEROS) return;
    this.plan.script.addFew(code, first, second, third, fourth, fifth);
  }

  protected newSlot(): number {
    return this.spareSlots.pop() ?? this.slots++;
  }

  protected spare(slot: number): void {
    this.spareSlots.push(slot);
  }

  /** Reads a few other blocks back, in turn. */
  protected afterStep(written: Held | undefined): void {
    const { live, has } = this;
    for (let left = live.length > A_CROWD ? 1 : Math.min(live.length, BLOCKS_VERIFIED_PER_STEP); left > 0; left--) {
      const other = live[this.turn++ % live.length];
      if (other !== written) this.add(I.VERIFY, other.slot);
    }
    if (has.usedBytes && live.length <= MOST_BLOCKS_GAUGED) this.add(I.USED_BYTES);
    if (has.useArena && ++this.made <= MOST_STEPS_GUARDED) this.add(I.VERIFY_GUARDS);
  }

  /** False: the step is left out. Otherwise the block that it wrote, if any. */
  protected perform(operation: TraceStep, round: number): Held | undefined | false {
    const { offers } = this.terms;
    // This runs for every step, where ts-pattern would cost more than the subject.
    switch (operation.type) {
      case 'malloc':
        return this.allocate(operation.object, round, I.MALLOC, operation.size);
      case 'free':
      case 'free-sized':
      case 'free-oldest':
        return this.free(operation.object, operation.type);
      case 'realloc':
      case 'realloc-sized':
        return this.resize(operation.object, operation.size, operation.type === 'realloc-sized');
      case 'calloc':
        if (offers.has('calloc'))
          return this.allocate(operation.object, round, I.CALLOC, operation.count, operation.each);
        return this.allocate(operation.object, round, I.MALLOC, productOf(operation.count, operation.each));
      case 'aligned-alloc':
        if (!offers.has('alignedAlloc')) return this.allocate(operation.object, round, I.MALLOC, operation.size);
        return this.allocate(operation.object, round, I.ALIGNED_ALLOC, operation.size, operation.alignment);
      case 'read':
      case 'write': {
        const block = this.rows.get(operation.object)?.newest;
        if (block) this.add(I.VERIFY, block.slot);
        return !block ? false : operation.type === 'write' ? this.fill(block) : undefined;
      }
      case 'arena-reset':
        return this.rewind(-1);
      case 'arena-mark':
        if (this.marks.some(({ name }) => name === operation.mark)) return false;
        this.marks.push({ name: operation.mark, slot: this.newSlot() });
        return void this.add(I.ARENA_MARK, this.marks[this.marks.length - 1].slot);
      case 'arena-rewind': {
        const depth = this.marks.findIndex(({ name }) => name === operation.mark);
        return depth >= 0 && this.rewind(depth);
      }
      case 'check-integrity':
        return void this.add(I.CHECK_INTEGRITY);
      case 'maintain':
        return void this.add(I.MAINTAIN, operation.choice);
      default:
        return false;
    }
  }

  private allocate(name: string, round: number, code: number, size: Size, more: Size = 0): Held | false {
    const known = this.rows.get(name);
    if ((known?.newest && round === 0) || !this.mayAsk(code, size, more)) return false;
    const row = known ?? { name, isRepeated: round > 0, oldest: undefined, newest: undefined };
    const { live, marks } = this;
    const block: Held = {
      row,
      slot: this.newSlot(),
      older: row.newest,
      newer: undefined,
      depth: marks.length,
      position: live.length,
    };
    live.push(block);
    if (!known) this.rows.set(name, row);
    if (row.newest) row.newest.newer = block;
    else row.oldest = block;
    row.newest = block;
    if (code === I.MALLOC) this.add(code, block.slot, I.lowOf(size), I.highOf(size));
    else
      this.add(
        code,
        block.slot,
        I.lowOf(size),
        I.highOf(size),
        I.lowOf(more),
        code === I.CALLOC ? I.highOf(more) : undefined,
      );
    this.measure(block);
    if (code === I.CALLOC) this.add(I.VERIFY_ZEROS, block.slot);
    return this.fill(block);
  }

  private mayAsk(code: number, size: Size, more: Size): boolean {
    const { terms } = this;
    if (code === I.MALLOC) return mayAskFor(size, terms);
    if (code === I.ALIGNED_ALLOC) {
      const isWhole = !terms.sizeIsMultipleOfAlignment || BigInt(size) % BigInt(more) === 0n;
      return mayAskFor(size, terms) && more >= terms.minAlignment && more <= terms.maxAlignment && isWhole;
    }
    const most = 2 ** terms.sizeBits;
    const product = productOf(size, more);
    return size < most && more < most && (mayAskFor(product, terms) || (terms.refusesOversize && product >= most));
  }

  private resize(name: string, size: Size, isSized: boolean): Held | false {
    const { offers } = this.terms;
    const block = this.rows.get(name)?.newest;
    // In C, a realloc to 0 bytes may free the block and answer null, which is no refusal.
    if (block?.depth !== this.marks.length || size === 0 || !mayAskFor(size, this.terms)) return false;
    const code = (isSized && offers.has('reallocSized')) || !offers.has('realloc') ? I.REALLOC_SIZED : I.REALLOC;
    this.add(I.VERIFY, block.slot);
    this.add(code, block.slot, I.lowOf(size), I.highOf(size));
    this.add(I.VERIFY, block.slot);
    this.measure(block);
    return this.fill(block);
  }

  private free(name: string, type: 'free' | 'free-sized' | 'free-oldest'): undefined | false {
    const { has } = this;
    const row = this.rows.get(name);
    const block = type === 'free-oldest' ? row?.oldest : row?.newest;
    if (block?.depth !== this.marks.length || !(has.free || has.freeSized)) return false;
    this.add(I.VERIFY, block.slot);
    this.add((type === 'free-sized' && has.freeSized) || !has.free ? I.FREE_SIZED : I.FREE, block.slot);
    this.drop(block);
    return undefined;
  }

  /** To the mark at that depth, or with -1 to the very start. */
  private rewind(depth: number): undefined {
    const { live, marks } = this;
    // Blocks of a greater depth were added later, and none of a lesser one has been removed since.
    while (live.length > 0 && live[live.length - 1].depth > depth) {
      const block = live[live.length - 1];
      this.add(I.VERIFY, block.slot);
      this.add(I.FORGET, block.slot);
      this.drop(block);
    }
    if (depth < 0) this.add(I.ARENA_RESET);
    else this.add(I.ARENA_REWIND, marks[depth].slot);
    for (const { slot } of marks.splice(Math.max(0, depth))) this.spare(slot);
    return undefined;
  }

  private drop(block: Held): void {
    const { row, older, newer } = block;
    const last = this.live.pop() as Held;
    if (last !== block) this.live[block.position] = last;
    last.position = block.position;
    if (older) older.newer = newer;
    else row.oldest = newer;
    if (newer) newer.older = older;
    else row.newest = older;
    if (!row.newest && !row.isRepeated) this.rows.delete(row.name);
    this.spare(block.slot);
  }

  private measure({ slot }: Held): void {
    if (this.has.usableSize) this.add(I.USABLE_SIZE, slot, Number(this.terms.usableIsWritable === true));
  }

  private fill(block: Held): Held {
    this.add(I.FILL, block.slot, (++this.seeds * 37) % 251);
    return block;
  }

  private inspect(): void {
    if (this.has.useArena) this.add(I.VERIFY_GUARDS);
    if (this.terms.offers.has('checkIntegrity')) this.add(I.CHECK_INTEGRITY);
  }

  private readGauges(): void {
    for (const [gauge, code] of Object.entries(I.GAUGES)) if (this.terms.offers.has(gauge)) this.add(code);
  }
}
