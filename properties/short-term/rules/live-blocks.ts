import type { Id } from '../../../model/short-term/lifetimes.js';
import type { RuleName } from '../../../spec/rules.js';
import { filledRanges, MOST_BYTES_FILLED, type Payloads, payloadsOf, type Range } from '../../allocator/payload.js';
import { Extents } from '../../allocator/rules/extents.js';
import { capacityOf, excessOf, overlapOf } from '../../allocator/rules/placement.js';
import type { Judge } from '../../engine/judge.js';
import { counted } from '../../report/describe.js';
import { requireNumber } from '../../subjects/session.js';
import type { Calls } from '../calls.js';
import type { Notice } from '../level.js';
import type { Terms } from '../offers.js';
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
  /** Where it was last seen, if `isPlaced`. */
  start: number;
  end: number;
  isPlaced: boolean;
  /** The subject has reported its free. */
  isFreed: boolean;
}

/** The blocks that are not where they were last seen, with their addresses. */
type Sighting = [block: Block, address: number][];

/** With no more live blocks than this, every step asks where each one is. */
const MOST_BLOCKS_TRACKED = 64;
const MOST_ANNOUNCED_BLOCKS_TRACKED = 8;
const BLOCKS_VERIFIED_PER_STEP = 3;

/** The blocks that the program may still use: where they are and what they hold. */
export class Ledger {
  readonly live: Block[] = [];
  private readonly extents = new Extents();
  lastGrantedBytes = 0;
  /** Told the first place of each block. */
  onArrival: ((start: number, sizeBytes: number) => void) | undefined;
  private readonly payloads: Payloads;
  private seeds = 0;
  private turn = 0;
  private stepsSinceSweep = 0;

  constructor(
    private readonly judge: Judge,
    private readonly calls: Calls,
    private readonly session: MemorySession,
    private readonly terms: Terms,
  ) {
    this.payloads = payloadsOf(session);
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
    if (block.isPlaced && block.end > block.start) this.extents.delete(block);
    block.isPlaced = false;
  }

  /**
   * Asks where blocks are after a step. With many blocks that can move unannounced it looks only now and then, and
   * until it does it checks no overlap. The sighting is whole once the calls are settled.
   */
  lookFor(arrivals: readonly Block[], notices: readonly Notice[]): Sighting | undefined {
    const { session, live } = this;
    if (!session.dereference) return arrivals.map((block) => [block, block.handle]);
    const { announcesMoves } = this.terms;
    const steps = ++this.stepsSinceSweep;
    const sweeps = announcesMoves
      ? live.length <= MOST_ANNOUNCED_BLOCKS_TRACKED || steps >= live.length
      : live.length <= MOST_BLOCKS_TRACKED || steps * 4 >= live.length;
    if (!sweeps && !announcesMoves) return undefined;
    if (sweeps) this.stepsSinceSweep = 0;
    const sighting: Sighting = [];
    if (sweeps) for (const block of live) this.locate(block, sighting);
    else for (const block of withMoved(arrivals, notices)) this.locate(block, sighting);
    return sighting;
  }

  private locate(block: Block, sighting: Sighting): void {
    const dereference = (): unknown => this.session.dereference?.(block.handle);
    if (block.isPlaced && this.calls.gives(block.start, dereference)) return;
    this.calls.ask(dereference, (address) => {
      if (!block.isPlaced || address !== block.start) sighting.push([block, requireNumber(address, 'dereference')]);
    });
  }

  /** Returns the blocks that have moved. */
  place(sighting: Sighting | undefined): Block[] | undefined {
    if (!sighting) return undefined;
    const moved: Block[] = [];
    for (const [block, address] of sighting) {
      if (block.isPlaced) this.unplace(moved[moved.push(block) - 1]);
      else this.onArrival?.(address, block.sizeBytes);
    }
    for (const [block, address] of sighting) this.placeAt(block, address);
    for (const block of moved) this.verify(block, 'It has just been moved.');
    return moved;
  }

  /** Before anything is written to a new block. */
  judgeSize({ name, sizeBytes, handle }: Block): void {
    const { session } = this;
    const decide = (usable?: number): void => {
      const most = Math.min(usable ?? Number.POSITIVE_INFINITY, capacityOf(this.terms));
      this.judge.insist('allocator.blocks-are-big-enough', sizeBytes <= most, () =>
        excessOf(name, sizeBytes, most, usable === most ? 'the block' : 'all the memory there is'),
      );
    };
    this.lastGrantedBytes = sizeBytes;
    if (session.usableSize) this.calls.ask(() => session.usableSize?.(handle), decide);
    else decide();
  }

  /** Shows an early free whose memory has not been given out again yet. */
  judgeUsedBytes(): void {
    const { session } = this;
    if (!session.usedBytes || this.live.length > MOST_BLOCKS_TRACKED) return;
    const live = [...this.live];
    const liveBytes = live.reduce((sum, block) => sum + block.sizeBytes, 0);
    this.calls.probe(
      () => session.usedBytes?.(),
      (used) =>
        this.judge.expect('allocator.live-blocks-count-as-used', requireNumber(used, 'usedBytes') >= liveBytes, () => ({
          note: 'too much was freed',
          explanation: `The program may still use ${live.map(({ name }) => name).join(', ') || 'nothing'}, ${counted(liveBytes, 'byte')} in all, and usedBytes is ${used}.`,
        })),
    );
  }

  /** Writes new bytes to `written`, and reads a few other blocks back in turn. */
  touch(written: Block | undefined): void {
    const { live } = this;
    if (written) this.fill(written);
    for (let left = live.length > 1000 ? 1 : Math.min(live.length, BLOCKS_VERIFIED_PER_STEP); left > 0; left--) {
      const other = live[this.turn++ % live.length];
      if (other !== written) this.verify(other);
    }
  }

  verify(block: Block, context = ''): void {
    this.read('allocator.blocks-keep-their-bytes', block, block.sizeBytes, context);
  }

  /** The block has its new size and handle, and must still start with what it held at `oldBytes`. */
  verifyResized(block: Block, oldBytes: number): void {
    this.read('allocator.realloc-keeps-bytes', block, oldBytes, `It had ${oldBytes} bytes before.`);
  }

  private fill(block: Block): void {
    block.seed = (++this.seeds * 37) % 251;
    const { name, handle, sizeBytes, seed } = block;
    for (const range of filledRanges(sizeBytes))
      this.calls.probe(
        () => this.payloads.fill(handle, sizeBytes, range, seed),
        (fits) =>
          this.judge.insist('allocator.blocks-are-big-enough', fits !== false, () => ({
            note: 'granted',
            explanation: `The ${sizeBytes} bytes of ${name} run past the end of the subject's memory.`,
          })),
      );
  }

  private read(rule: RuleName, block: Block, writtenBytes: number, context: string): void {
    const { sizeBytes } = block;
    if (writtenBytes <= MOST_BYTES_FILLED) this.readRange(rule, block, [0, Math.min(writtenBytes, sizeBytes)], context);
    else
      for (const [start, end] of filledRanges(writtenBytes))
        if (start === 0 || start < sizeBytes) this.readRange(rule, block, [start, Math.min(end, sizeBytes)], context);
  }

  private readRange(rule: RuleName, { name, handle, sizeBytes, seed }: Block, range: Range, context: string): void {
    const verify = (): unknown => this.payloads.verify(handle, sizeBytes, range, seed);
    if (this.calls.gives(-1, verify)) this.judge.count(rule);
    else
      this.calls.probe(verify, (wrong) =>
        this.judge.expect(rule, requireNumber(wrong, 'verify') < 0, () => ({
          note: `${name} was found damaged here`,
          explanation:
            `Byte ${wrong} of ${name}, which has ${sizeBytes}, is not what was written to it. ${context}`.trim(),
        })),
      );
  }

  private placeAt(block: Block, start: number): void {
    const { alignment } = this.terms;
    const { name, sizeBytes } = block;
    block.start = start;
    block.end = start + sizeBytes;
    block.isPlaced = true;
    if (alignment && sizeBytes > 0) {
      this.judge.expect('allocator.blocks-are-aligned', start % alignment === 0, () => ({
        note: `${name} is not aligned`,
        explanation: `${name} starts ${start % alignment} bytes past a multiple of ${alignment}.`,
      }));
    }
    const otherStart = sizeBytes > 0 ? this.extents.addIfApart(block) : undefined;
    this.judge.insist('allocator.blocks-never-overlap', otherStart === undefined, () => {
      const owner = this.live.find(
        (one) => one !== block && one.sizeBytes > 0 && one.isPlaced && one.start === otherStart,
      );
      const { name: other, sizeBytes: otherBytes } = owner as Block;
      return overlapOf(name, sizeBytes, other, otherBytes, start - (otherStart as number));
    });
  }
}

function withMoved(arrivals: readonly Block[], notices: readonly Notice[]): Iterable<Block> {
  if (notices.length === 0) return arrivals;
  const blocks = [...arrivals];
  for (const { type, block } of notices) if (type === 'moved' && block && block.position >= 0) blocks.push(block);
  return blocks.length > 1 ? new Set(blocks) : blocks;
}
