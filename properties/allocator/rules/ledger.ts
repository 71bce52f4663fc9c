import type { TraceStep } from '../../../spec/short-term/trace.js';
import { Abandoned, type Judge } from '../../engine/judge.js';
import { codeIn, type History, lengthOf, RECORD } from '../../subjects/script.js';
import * as I from '../instructions.js';
import { filledBytesOf } from '../payload.js';
import type { Plan } from '../plan.js';
import type { Terms } from '../subject.js';
import type { Block } from './block.js';
import { judgeBytes, judgeFilled, judgeGuards, judgeIntegrity, judgeZeros } from './contents.js';
import { type Extent, Extents } from './extents.js';
import { Gauges } from './gauges.js';
import { Grants } from './grants.js';
import { capacityOf, judgeAlignment, judgeApart, judgeInside, judgeProduct, judgeSize } from './placement.js';

const METHODS = ['', 'malloc', 'calloc', 'alignedAlloc', 'realloc', 'reallocSized'];
const GAUGE_NAMES = Object.keys(I.GAUGES);

/** Whoever wants to know of each step and request. */
export interface Listener {
  onRequest?(size: number, block: Block | undefined): void;
  afterStep?(operation: TraceStep | undefined, step: number, round: number): void;
}

/** Reads histories beside their plans, knows which blocks are live, and puts each answer to the rules. */
export class Ledger {
  /** By slot. */
  readonly blocks: (Block | undefined)[] = [];
  readonly grants: Grants;
  /** For each step of the trace: 1 if the adapter skipped it, 2 if it ran at least once. */
  readonly fates: Uint8Array;
  listener: Listener = {};
  liveBlocks = 0;
  filledBytes = 0;
  private liveBytes = 0;
  private readonly extents = new Extents<Block>();
  private readonly gauges: Gauges;
  /** A handle that must be dereferenced tells nothing of where its block is. */
  private readonly knowsAddresses: boolean;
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
    this.knowsAddresses = !terms.offers.has('dereference');
  }

  /** Gives the function that judges the plan's history as far as it has come. */
  follower({ script, starts, operations, steps, rounds }: Plan): (history: History) => void {
    const { judge, fates, blocks } = this;
    const { words } = script;
    let [index, at, entry, next] = [0, 0, -1, starts[0]];
    const advance = (): void => {
      for (; index === next && index < script.count; next = starts[entry + 1]) {
        if (entry >= 0 || this.operation) this.listener.afterStep?.(this.operation, judge.step ?? 0, this.round);
        entry += 1;
        this.operation = operations[entry];
        this.round = rounds[entry];
        judge.step = steps[entry] || undefined;
      }
    };
    return ({ kinds, values, length }) => {
      let sound = 0;
      try {
        for (advance(); index < length; ) {
          const code = codeIn(words[at]);
          const kind = kinds[index];
          if (index === starts[entry]) fates[steps[entry]] |= kind === RECORD.skipped ? 1 : 2;
          // Most answers say that a block is as it was written.
          if (
            code === I.VERIFY &&
            kind === RECORD.value &&
            values[index] < 0 &&
            blocks[words[at + 1]]?.sizeBefore === undefined
          )
            sound += 1;
          else if (kind !== RECORD.skipped) this.hear(code, words, at, kind === RECORD.null ? null : values[index]);
          if (code === I.ARENA_REWIND || code === I.ARENA_RESET) fates[steps[entry]] |= 2;
          at += lengthOf(words[at]);
          if (++index === next) advance();
        }
      } finally {
        judge.count('allocator.blocks-keep-their-bytes', sound);
      }
    };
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
    const block = this.blocks[slot] as Block;
    switch (code) {
      case I.FILL:
        block.sizeBefore = undefined;
        if (answer === null) judgeFilled(judge, block, false);
        return;
      case I.FREE:
      case I.FREE_SIZED:
      case I.FORGET:
        judge.steps += Number(code !== I.FORGET);
        this.release(slot);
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
        if (code <= I.REALLOC_SIZED) this.request(code, words, at, answer);
    }
  }

  private request(code: number, words: Uint32Array, at: number, start: number | null): void {
    const { judge, terms, operation, round } = this;
    const slot = words[at + 1];
    const size = I.sizeAt(words, at + 2) * (code === I.CALLOC ? I.sizeAt(words, at + 4) : 1);
    const old = code >= I.REALLOC ? this.blocks[slot] : undefined;
    const alignment = code === I.ALIGNED_ALLOC ? words[at + 4] : code === I.REALLOC_SIZED ? (old?.alignment ?? 0) : 0;
    const extent = size === 0 && terms.distinctEmptyBlocks ? 1 : size;
    const block =
      start === null
        ? undefined
        : { start, end: start + extent, size, alignment, operation, round, sizeBefore: old?.size };
    if (
      code === I.CALLOC &&
      size >= 2 ** terms.sizeBits &&
      I.exactSizeAt(words, at + 2) * I.exactSizeAt(words, at + 4) >= 2 ** terms.sizeBits
    )
      judgeProduct(judge, block, terms);
    if (block) {
      if (old) this.release(slot);
      this.blocks[slot] = block;
      this.liveBlocks += 1;
      this.liveBytes += size;
      this.filledBytes += filledBytesOf(size);
      judgeSize(judge, block, capacityOf(terms), 'all the memory there is');
      if (this.knowsAddresses) {
        judgeAlignment(judge, block, terms);
        if (this.arena) judgeInside(judge, block, this.arena);
        if (extent > 0) this.place(block);
      }
    } else judge.reach('memory runs out');
    if (operation) this.grants.note(METHODS[code], size, block !== undefined, this.liveBlocks);
    this.listener.onRequest?.(size, block);
  }

  protected place(block: Block): void {
    judgeApart(this.judge, block, this.extents.addIfApart(block));
  }

  protected unplace(block: Block): void {
    this.extents.delete(block);
  }

  private release(slot: number): void {
    const block = this.blocks[slot] as Block;
    this.blocks[slot] = undefined;
    this.liveBlocks -= 1;
    this.liveBytes -= block.size;
    if (this.knowsAddresses && block.end > block.start) this.unplace(block);
  }
}
