import type { Id } from '../../../model/short-term/lifetimes.js';
import type { RuleName } from '../../../spec/rules.js';
import { filledRanges, type Payloads, payloadsOf, type Range } from '../../allocator/payload.js';
import { type Extent, Extents } from '../../allocator/rules/extents.js';
import { type Awaitable, ask, askAll, askEach, type Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import { counted } from '../../report/describe.js';
import { requireNumber } from '../../subjects/session.js';
import type { Terms } from '../offers.js';
import { Pipeline } from '../pipeline.js';
import type { MemorySession } from '../subject.js';

/** What the oracle knows about one object of the subject. */
export interface Block {
  readonly id: Id;
  readonly name: string;
  readonly region: Id | undefined;
  handle: number;
  sizeBytes: number;
  seed: number;
  /** Its place in `Ledger.live`, or -1. */
  position: number;
  /** Where it was last seen. */
  extent: (Extent & { readonly block: Block }) | undefined;
}

/** With no more live blocks than this, every step asks where each one is. */
export const MOST_BLOCKS_TRACKED = 64;
const BLOCKS_VERIFIED_PER_STEP = 3;
const BLOCKS_PER_EXCHANGE = 512;
/** No machine has this much, so a larger block that is granted is too small. */
const IMPOSSIBLE_BYTES = 2 ** 48;

/** The blocks that the program may still use: where they are and what they hold. */
export class Ledger {
  readonly live: Block[] = [];
  private readonly extents = new Extents<NonNullable<Block['extent']>>();
  readonly pipeline: Pipeline;
  private readonly payloads: Payloads;
  private seeds = 0;
  private turn = 0;
  private stepsSinceSweep = 0;

  constructor(
    private readonly judge: Judge,
    private readonly session: MemorySession,
    private readonly terms: Terms,
  ) {
    this.payloads = payloadsOf(session);
    this.pipeline = new Pipeline(judge, session.isRemote ?? false);
  }

  enter(block: Block): void {
    block.position = this.live.push(block) - 1;
  }

  remove(block: Block): void {
    const last = this.live.pop() as Block;
    if (last !== block) this.live[block.position] = last;
    last.position = block.position;
    block.position = -1;
    this.unplace(block);
  }

  unplace(block: Block): void {
    if (block.extent) this.extents.delete(block.extent);
    block.extent = undefined;
  }

  /**
   * Finds out where blocks are after a step, and returns those that moved; undefined if that cannot be told. With many
   * blocks that can move unannounced it looks only now and then, and until it does it checks no overlap.
   */
  *locate(arrivals: readonly Block[], announced: readonly Block[]): Dialogue<Block[] | undefined> {
    const { session, live } = this;
    if (!session.dereference) {
      for (const block of arrivals) this.place(block, block.handle);
      return [];
    }
    const steps = ++this.stepsSinceSweep;
    const sweep =
      live.length <= (this.terms.exact ? 8 : MOST_BLOCKS_TRACKED) || steps * (this.terms.exact ? 1 : 4) >= live.length;
    if (!sweep && !this.terms.exact) return undefined;
    if (sweep) this.stepsSinceSweep = 0;
    const blocks = sweep ? live : [...new Set([...arrivals, ...announced])];
    const addresses = yield* askEach(blocks, (block) => session.dereference?.(block.handle));
    const changed = [...blocks.keys()].filter((index) => blocks[index].extent?.start !== addresses[index]);
    const moved = changed.map((index) => blocks[index]).filter((block) => block.extent);
    for (const block of moved) this.unplace(block);
    for (const index of changed) this.place(blocks[index], requireNumber(addresses[index], 'dereference'));
    yield* this.verify(moved, 'It has just been moved.');
    return steps === 1 || this.terms.exact ? moved : undefined;
  }

  /** Before anything is written to a new block. */
  *judgeSize(block: Block): Dialogue {
    const { name, sizeBytes, handle } = block;
    const usable = this.session.usableSize ? yield* ask(() => this.session.usableSize?.(handle)) : undefined;
    const most = Math.min(usable ?? IMPOSSIBLE_BYTES, this.terms.capacityBytes ?? IMPOSSIBLE_BYTES);
    this.judge.insist('allocator.blocks-are-big-enough', sizeBytes <= most, () => ({
      note: 'granted',
      explanation: `The request for ${name}${sizeBytes < IMPOSSIBLE_BYTES ? `, of ${sizeBytes} bytes,` : ''} was granted, but ${usable === most ? 'the block' : 'all the memory there is'} has ${most === IMPOSSIBLE_BYTES ? 'fewer bytes' : `${most} bytes`}.`,
    }));
  }

  /** Shows an early free whose memory has not been given out again yet. */
  *judgeUsedBytes(): Dialogue {
    const { live, session } = this;
    if (!session.usedBytes || live.length > MOST_BLOCKS_TRACKED) return;
    const liveBytes = live.reduce((sum, block) => sum + block.sizeBytes, 0);
    const names = live.map(({ name }) => name);
    yield* this.pipeline.send(
      [session],
      () => session.usedBytes?.(),
      ([used]) => {
        this.judge.expect('allocator.live-blocks-count-as-used', requireNumber(used, 'usedBytes') >= liveBytes, () => ({
          note: 'too much was freed',
          explanation: `The program may still use ${names.join(', ') || 'nothing'}, ${counted(liveBytes, 'byte')} in all, and usedBytes is ${used}.`,
        }));
      },
    );
  }

  /** Writes new bytes to `written`, and reads a few other blocks back in turn, all in one exchange. */
  *touch(written: Block | undefined): Dialogue {
    const { live } = this;
    const others: Block[] = [];
    for (let count = 0; count < (live.length > 1000 ? 1 : Math.min(live.length, BLOCKS_VERIFIED_PER_STEP)); count++)
      others.push(live[this.turn++ % live.length]);
    if (written) written.seed = (++this.seeds * 37) % 251;
    const fills = written ? filledRanges(written.sizeBytes) : [];
    const reads = readsOf(others.filter((block) => block !== written));
    const call = (item: Range | Read): Awaitable<unknown> =>
      'block' in item
        ? this.read(item)
        : written && this.payloads.fill(written.handle, written.sizeBytes, item, written.seed);
    yield* this.pipeline.send([...fills, ...reads], call, (answers) => {
      if (written) {
        this.judge.insist('allocator.blocks-are-big-enough', !answers.includes(false), () => ({
          note: 'granted',
          explanation: `The ${written.sizeBytes} bytes of ${written.name} run past the end of the subject's memory.`,
        }));
      }
      this.judgeReads('allocator.blocks-keep-their-bytes', reads, answers.slice(fills.length), '');
    });
  }

  *verify(blocks: readonly Block[], context = ''): Dialogue {
    for (let start = 0; start < blocks.length; start += BLOCKS_PER_EXCHANGE) {
      if (start > 0) yield* this.pipeline.settle();
      const reads = readsOf(blocks.slice(start, start + BLOCKS_PER_EXCHANGE));
      yield* this.pipeline.send(
        reads,
        (read) => this.read(read),
        (answers) => this.judgeReads('allocator.blocks-keep-their-bytes', reads, answers, context),
      );
    }
  }

  /** The block has its new size and handle, and must still start with what it held at `oldBytes`. */
  *verifyResized(block: Block, oldBytes: number): Dialogue {
    const reads = filledRanges(oldBytes)
      .filter(([start]) => start < block.sizeBytes)
      .map(([start, end]): Read => ({ block, range: [start, Math.min(end, block.sizeBytes)] }));
    this.judgeReads(
      'allocator.realloc-keeps-bytes',
      reads,
      yield* askAll(reads, (read) => this.read(read)),
      `It had ${oldBytes} bytes before.`,
    );
  }

  private read({ block, range }: Read): ReturnType<Payloads['verify']> {
    return this.payloads.verify(block.handle, block.sizeBytes, range, block.seed);
  }

  private judgeReads(rule: RuleName, reads: readonly Read[], answers: readonly unknown[], context: string): void {
    reads.forEach(({ block }, index) => {
      this.judge.expect(rule, requireNumber(answers[index], 'verify') < 0, () => ({
        note: `${block.name} was found damaged here`,
        explanation:
          `Byte ${answers[index]} of ${block.name}, which has ${block.sizeBytes}, is not what was written to it. ${context}`.trim(),
      }));
    });
  }

  private place(block: Block, start: number): void {
    const { alignment } = this.terms;
    const { name, sizeBytes } = block;
    const extent = { start, end: start + sizeBytes, block };
    block.extent = extent;
    if (alignment && sizeBytes > 0) {
      this.judge.expect('allocator.blocks-are-aligned', start % alignment === 0, () => ({
        note: `${name} is not aligned`,
        explanation: `${name} starts ${start % alignment} bytes past a multiple of ${alignment}.`,
      }));
    }
    const other = sizeBytes > 0 ? this.extents.overlapping(extent) : undefined;
    this.judge.insist('allocator.blocks-never-overlap', other === undefined, () => {
      const { start: otherStart, block: owner } = other as typeof extent;
      const distance =
        start === otherStart
          ? 'where'
          : `${Math.abs(start - otherStart)} bytes ${start < otherStart ? 'before' : 'after'}`;
      return {
        note: `${name} overlaps ${owner.name}`,
        explanation: `${name} (${sizeBytes} bytes) starts ${distance} ${owner.name} (${owner.sizeBytes} bytes) does, and ${owner.name} is still in use.`,
      };
    });
    if (sizeBytes > 0) this.extents.add(extent);
  }
}

interface Read {
  readonly block: Block;
  readonly range: Range;
}

function readsOf(blocks: readonly Block[]): Read[] {
  const reads: Read[] = [];
  for (const block of blocks) for (const range of filledRanges(block.sizeBytes)) reads.push({ block, range });
  return reads;
}
