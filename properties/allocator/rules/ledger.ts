import type { TraceStep } from '../../../spec/short-term/trace.js';
import { Abandoned, type Judge } from '../../engine/judge.js';
import { codeIn, type History, lengthOf, RECORD } from '../../subjects/script.js';
import * as I from '../instructions.js';
import { filledBytesOf } from '../payload.js';
import type { Plan } from '../plan.js';
import type { Terms } from '../subject.js';
import { Block } from './block.js';
import { judgeBytes, judgeFilled, judgeGuards, judgeIntegrity, judgeZeros } from './contents.js';
import { type Extent, Extents } from './extents.js';
import { Gauges } from './gauges.js';
import { Grants } from './grants.js';
import { capacityOf, judgeAlignment, judgeApart, judgeInside, judgeProduct, judgeSize } from './placement.js';

const METHODS = ['', 'malloc', 'calloc', 'alignedAlloc', 'realloc', 'reallocSized'];
const GAUGE_NAMES = Object.keys(I.GAUGES);

/** Whoever wants to know of each step and request. */
export interface Listener {
  /** `block` is good only during the call. */
  onRequest?(size: number, block: Block | undefined): void;
  afterStep?(operation: TraceStep | undefined, step: number, round: number): void;
}

/** How far a history has been judged: its instruction, the word and the plan's entry for that, and the blocks found whole. */
type Place = Record<'index' | 'at' | 'entry' | 'sound', number>;

/** Reads histories beside their plans, knows which blocks are live, and puts each answer to the rules. */
export class Ledger {
  /** By slot. */
  protected readonly blocks: Block[] = [];
  readonly grants: Grants;
  /** For each step of the trace: 1 if the adapter skipped it, 2 if it ran at least once. */
  readonly fates: Uint8Array;
  listener: Listener = {};
  liveBlocks = 0;
  filledBytes = 0;
  private liveBytes = 0;
  /** Blocks that have a `sizeBefore`. */
  private resized = 0;
  private readonly extents = new Extents();
  private readonly gauges: Gauges;
  /** A handle that must be dereferenced tells nothing of where its block is. */
  private readonly knowsAddresses: boolean;
  private readonly capacity: number;
  private arena: Extent | undefined;
  protected operation: TraceStep | undefined;
  protected round = 0;

  constructor(
    protected readonly judge: Judge,
    protected readonly terms: Terms,
    lastStep: number,
  ) {
    this.grants = new Grants(terms);
    this.gauges = new Gauges(judge);
    this.fates = new Uint8Array(lastStep + 2);
    this.capacity = capacityOf(terms);
    this.knowsAddresses = !terms.offers.has('dereference');
  }

  get live(): Block[] {
    return this.blocks.filter(({ isLive }) => isLive);
  }

  /** Gives the function that judges the plan's history as far as it has come. */
  follower(plan: Plan): (history: History) => void {
    const place = { index: 0, at: 0, entry: -1, sound: 0 };
    while (this.blocks.length < plan.script.slots) this.blocks.push(new Block());
    return (history) => this.follow(plan, history, place);
  }

  private follow(plan: Plan, { kinds, values, length }: History, place: Place): void {
    const { judge, fates, listener } = this;
    const { words, count } = plan.script;
    let { index, at, entry, sound } = place;
    for (let next = plan.startOf(entry + 1); index < count; index++) {
      for (; index === next; next = plan.startOf(entry + 1)) {
        if (entry >= 0 || this.operation) listener.afterStep?.(this.operation, judge.step ?? 0, this.round);
        this.operation = plan.operations[++entry];
        this.round = plan.roundOf(entry);
        judge.step = plan.stepOf(entry) || undefined;
      }
      if (index === length) break;
      const code = codeIn(words[at]);
      const kind = kinds[index];
      if (index === plan.startOf(entry)) fates[plan.stepOf(entry)] |= kind === RECORD.skipped ? 1 : 2;
      // Most answers say that a block has been written, or is as it was written.
      const isUsual = kind === RECORD.value && this.resized === 0;
      if (isUsual && code === I.VERIFY && values[index] < 0) sound += 1;
      else if (!(isUsual && code === I.FILL) && kind !== RECORD.skipped) {
        if (code <= I.REALLOC_SIZED) this.request(code, words, at, kind === RECORD.value, values, index);
        else this.hear(code, words, at, kind === RECORD.null ? null : values[index]);
        if (code === I.ARENA_REWIND || code === I.ARENA_RESET) fates[plan.stepOf(entry)] |= 2;
      }
      at += lengthOf(words[at]);
    }
    if (index === count) judge.count('allocator.blocks-keep-their-bytes', sound);
    place.index = index;
    place.at = at;
    place.entry = entry;
    place.sound = index === count ? 0 : sound;
  }

  /** The listener has heard of it. */
  forgetStep(): void {
    this.operation = undefined;
  }

  get stepUnderWay(): Parameters<NonNullable<Listener['afterStep']>> {
    return [this.operation, this.judge.step ?? 0, this.round];
  }

  /** This runs for every instruction, where ts-pattern would cost more than the subject. */
  protected hear(code: number, words: Uint32Array, at: number, answer: number | null): void {
    const { judge } = this;
    const slot = words[at + 1];
    const block = this.blocks[code <= I.VERIFY_ZEROS ? slot : 0];
    switch (code) {
      case I.FILL:
        this.resized -= Number(block.sizeBefore !== undefined);
        block.sizeBefore = undefined;
        if (answer === null) judgeFilled(judge, block, false);
        return;
      case I.FREE:
      case I.FREE_SIZED:
      case I.FORGET:
        judge.steps += Number(code !== I.FORGET);
        this.release(block);
        return;
      case I.USABLE_SIZE:
        judgeSize(judge, block, answer ?? 0, 'the block');
        return;
      case I.VERIFY:
        judgeBytes(judge, block, answer ?? 0);
        return;
      case I.VERIFY_ZEROS:
        judgeZeros(judge, block, answer ?? 0);
        return;
      case I.USED_BYTES:
      case I.USED_BLOCKS:
      case I.PAGES_IN_USE:
        if (this.operation === undefined || this.operation.type === 'arena')
          this.gauges.judgeIdle(GAUGE_NAMES[code - I.USED_BYTES], answer ?? 0);
        else this.gauges.judgeUsedBytes(answer ?? 0, this.liveBytes, this.liveBlocks);
        return;
      case I.VERIFY_GUARDS:
        judgeGuards(judge, answer ?? 0);
        return;
      case I.CHECK_INTEGRITY:
        judge.steps += 1;
        judgeIntegrity(judge, answer !== 0);
        return;
      case I.USE_ARENA:
        if (answer === null) throw new Abandoned();
        this.arena = { start: answer, end: answer + slot };
        return;
      default:
        judge.steps += Number(code <= I.MAINTAIN);
    }
  }

  /** The address stays in its array, since as an argument it would be boxed. */
  private request(
    code: number,
    words: Uint32Array,
    at: number,
    isGranted: boolean,
    values: Float64Array,
    index: number,
  ): void {
    const { judge, terms, operation } = this;
    const block = this.blocks[words[at + 1]];
    const size = I.sizeAt(words, at + 2) * (code === I.CALLOC ? I.sizeAt(words, at + 4) : 1);
    judge.steps += 1;
    if (isGranted) {
      const sizeBefore = code >= I.REALLOC ? block.size : undefined;
      if (code >= I.REALLOC) this.release(block);
      if (code !== I.REALLOC_SIZED) block.alignment = code === I.ALIGNED_ALLOC ? words[at + 4] : 0;
      block.start = values[index];
      block.end = block.start + (size === 0 && terms.distinctEmptyBlocks ? 1 : size);
      block.size = size;
      block.operation = operation;
      block.round = this.round;
      block.sizeBefore = sizeBefore;
      block.isLive = true;
      this.resized += Number(code >= I.REALLOC);
      this.liveBlocks += 1;
      this.liveBytes += size;
      this.filledBytes += filledBytesOf(size);
    } else judge.reach('memory runs out');
    if (
      code === I.CALLOC &&
      size >= 2 ** terms.sizeBits &&
      I.exactSizeAt(words, at + 2) * I.exactSizeAt(words, at + 4) >= 2 ** terms.sizeBits
    )
      judgeProduct(judge, isGranted ? block : undefined, terms);
    if (isGranted) judgeSize(judge, block, this.capacity, 'all the memory there is');
    if (isGranted && this.knowsAddresses) {
      judgeAlignment(judge, block, terms);
      if (this.arena) judgeInside(judge, block, this.arena);
      if (block.end > block.start) this.place(block);
    }
    if (operation) this.grants.note(METHODS[code], size, isGranted, this.liveBlocks);
    this.listener.onRequest?.(size, isGranted ? block : undefined);
  }

  protected place(block: Block): void {
    const start = this.extents.addIfApart(block);
    const isOther = (other: Block): boolean => other !== block && other.start === start && other.end > start;
    judgeApart(this.judge, block, start === undefined ? undefined : this.live.find(isOther));
  }

  protected unplace(block: Block): void {
    this.extents.delete(block);
  }

  private release(block: Block): void {
    block.isLive = false;
    this.resized -= Number(block.sizeBefore !== undefined);
    this.liveBlocks -= 1;
    this.liveBytes -= block.size;
    if (this.knowsAddresses && block.end > block.start) this.unplace(block);
  }
}
