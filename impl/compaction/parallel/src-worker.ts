import type { Address } from '../../../spec/compaction/heap.js';
import { IntStack } from '../../int-stack.js';
import type { Phases } from '../collector.js';
import { NO_REGION } from '../deferred-slots.js';
import { fillerWord, isFiller, isMarked, MARKED, NULL, payloadOf, sizeOf } from '../layout.js';
import { Src } from '../src.js';
import { BlockCounter } from './block-counter.js';
import { Control, Fill, type Job } from './job.js';
import { chunkOf, type LiveBlock, type SpaceSummary, summarise } from './summary.js';
import { Team } from './team.js';

/** One thread's part of parallel SRC, section 3.6. Worker 0 also takes the permanent space, alone and first. */
export class SrcWorker extends Src {
  private readonly team: Team;
  protected readonly counter: BlockCounter;
  private readonly isBounded = Number.isFinite(this.settings.overflowBound);
  private readonly hasClasses: boolean;
  private readonly summaries: SpaceSummary[] = [];
  private readonly runs = new IntStack();

  constructor(
    protected readonly job: Job,
    private readonly index: number,
    signals: Int32Array,
  ) {
    super(job.heap, job.settings);
    this.team = new Team(job, index, signals);
    this.counter = new BlockCounter(job, index);
    this.hasClasses = job.heap.spaces[0].role === 'permanent';
  }

  stacks(): IntStack[] {
    return [this.stack, this.overflow, this.savedHeaders, ...this.deferred.pairs];
  }

  protected override phases(): Phases {
    return {
      mark: () => this.markWithOthers(),
      summarise: () => this.summariseAndForwardClasses(),
      forward: () => this.forwardAndAdjustChunk(),
      move: () => this.fillBlocks(),
    };
  }

  private markWithOthers(): void {
    const { stack, team, memory } = this;
    const { items, length } = this.heap.rootSlots;
    for (let root = this.index; root < length; root += this.settings.workers) {
      if (memory[items[root]] !== NULL) this.visitRoot(items[root], memory[items[root]]);
    }
    do {
      this.drainMarkStack();
      this.leave();
    } while (team.steal(stack));
    this.counter.flush();
    if (!this.isBounded) Atomics.add(this.job.control, Control.overflowEntries, this.overflow.length / 2);
    team.barrier();
  }

  protected override scan(object: Address): void {
    this.counter.count(object, sizeOf(this.memory, object));
    super.scan(object);
    if (this.stack.length > 1) this.team.offer(this.stack);
  }

  /** One compare-and-swap for a region costs far less than the paper's one for each object in it. */
  protected override enter(region: number): boolean {
    this.leave();
    return this.team.claim(region) && super.enter(region);
  }

  protected leave(): void {
    if (this.region !== NO_REGION) this.team.release(this.region);
    this.region = NO_REGION;
  }

  protected override visitRoot(slot: Address, target: Address): void {
    if (this.settings.rootPolicy === 'thread') this.deferred.add(slot, target);
    else super.visitRoot(slot, target);
  }

  /** It waits for its region's turn, with no slot to thread. */
  protected override markObject(object: Address): void {
    if (!isMarked(this.memory[object])) this.deferred.add(NULL, object);
  }

  protected override visitDeferred(slot: Address, target: Address): void {
    if (slot !== NULL) this.visit(slot, target);
    else if (!isMarked(this.memory[target])) {
      if (this.memory[target] !== 0) this.saveHeader(target, this.memory[target]);
      this.memory[target] = MARKED;
      this.stack.push(target);
    }
  }

  /** The bound is on all tables together, so only then do workers count their entries as they go. */
  protected override addOverflowEntry(slot: Address, target: Address): void {
    if (!this.isBounded || this.reserveEntry()) this.overflow.pushPair(slot, target);
  }

  private reserveEntry(): boolean {
    const { control } = this.job;
    const fits = Atomics.add(control, Control.overflowEntries, 1) < this.settings.overflowBound;
    if (!fits) control[Control.fellBack] = 1;
    return fits;
  }

  /** Each worker works the summary out for itself, which is cheaper than sharing it. */
  private summariseAndForwardClasses(): void {
    const { control } = this.job;
    const { spaces } = this.heap;
    this.fellBack = control[Control.fellBack] === 1;
    for (let space = Number(this.hasClasses); space < spaces.length; space++) {
      const summary = summarise(this.job, space, this.allowanceWords(spaces[space]));
      this.summaries[space] = summary;
      if (summary.prefixEnd < summary.lastEnd) this.startStretch(space, summary.prefixEnd);
      if (this.index > 0) continue;
      control[Control.newTops + space] = summary.newTop;
      this.setFill(space, 0, summary.prefixEnd, summary.prefixEnd);
      this.setFill(space, this.fillCount(space), summary.lastEnd, summary.newTop);
    }
    if (this.hasClasses && this.index === 0) {
      this.assignDestinations(0);
      control[Control.movedClassesStart] = this.movedClassesEnd > 0 ? this.movedClassesStart : spaces[0].top;
      control[Control.newTops] = this.newTops[0];
    }
    this.team.barrier();
    if (this.hasClasses && this.index > 0 && control[Control.movedClassesStart] < spaces[0].top)
      this.startStretch(0, control[Control.movedClassesStart]);
  }

  private forwardAndAdjustChunk(): void {
    const blocks = this.summaries.flatMap((summary) => summary.blocks);
    const stays = ({ space, firstLive }: LiveBlock): boolean => firstLive < this.summaries[space].prefixEnd;
    // An object that moves costs several times as much as one that stays, so each kind is shared out by itself.
    const chunk = [blocks.filter(stays), blocks.filter((block) => !stays(block))].flatMap((kind) =>
      chunkOf(kind, this.index, this.settings.workers),
    );
    for (const block of chunk) this.forwardBlock(block);
    this.team.barrier();
    if (!this.fellBack) this.adjustOverflowEntries();
    else {
      for (const { firstLive, lastEnd } of chunk) this.adjustRange(firstLive, lastEnd);
      if (this.index === 0) this.adjustRoots();
      if (this.index === 0 && this.hasClasses) this.adjustRange(this.heap.spaces[0].start, this.heap.spaces[0].top);
    }
    this.forwardSavedHeaders(this.savedHeaders.length);
    this.team.barrier();
  }

  /** Also notes, for each block boundary that a destination reaches, where the next block's objects come from. */
  private forwardBlock({ space, previousEnd, firstLive, lastEnd, destination }: LiveBlock): void {
    const { memory } = this;
    const { blockWords } = this.settings;
    const { prefixEnd } = this.summaries[space];
    let free = destination;
    let fill = Math.floor((free - prefixEnd) / blockWords) + 1;
    if (previousEnd < firstLive) memory[previousEnd] = fillerWord(firstLive - previousEnd);
    for (let address = firstLive; address < lastEnd; ) {
      if (!isMarked(memory[address])) {
        const runEnd = this.endOfDeadRun(address, lastEnd);
        memory[address] = fillerWord(runEnd - address);
        address = runEnd;
      } else if (address < prefixEnd) address += this.assign(address, address);
      else {
        const sizeWords = this.assign(address, free);
        address += sizeWords;
        free += sizeWords;
        for (; prefixEnd + fill * blockWords <= free; fill++) this.setFill(space, fill, address, free);
      }
    }
  }

  private fillBlocks(): void {
    const { control, firstBlocks } = this.job;
    if (this.movedClassesEnd > 0) {
      if (this.index === 0) this.moveSpace(0);
      this.team.barrier();
    }
    const fills = this.summaries.flatMap((_, space) =>
      Array.from({ length: this.fillCount(space) }, (_, fill) => [firstBlocks[space], fill]),
    );
    for (
      let next = Atomics.add(control, Control.nextFill, 1);
      next < fills.length;
      next = Atomics.add(control, Control.nextFill, 1)
    ) {
      this.fillBlock(fills[next][0] * Fill.count, (fills[next][0] + fills[next][1]) * Fill.count);
    }
    this.team.barrier();
    this.restoreHeaders();
  }

  /** Clearing the headers touches only this block's own objects, so it need not wait; the copies do. */
  private fillBlock(firstRow: number, row: number): void {
    const { memory, runs } = this;
    const { fills } = this.job;
    const next = row + Fill.count;
    runs.length = 0;
    for (let address = fills[row + Fill.from], end = fills[next + Fill.from]; address < end; ) {
      if (isFiller(memory[address])) address += payloadOf(memory[address]);
      runs.push(address);
      address = this.clearRun(address, end);
      runs.push(address);
    }
    for (
      let earlier = row - Fill.count;
      earlier >= firstRow && fills[earlier + Fill.count + Fill.from] > fills[row + Fill.to];
      earlier -= Fill.count
    ) {
      if (fills[earlier + Fill.from] < fills[next + Fill.to]) this.team.waitWhile(fills, earlier + Fill.done, 0);
    }
    for (let run = 0, to = fills[row + Fill.to]; run < runs.length; run += 2) {
      this.slide(runs.items[run], runs.items[run + 1], runs.items[run] - to);
      to += runs.items[run + 1] - runs.items[run];
    }
    this.team.announce(fills, row + Fill.done, 1);
  }

  private fillCount(space: number): number {
    const { prefixEnd, newTop } = this.summaries[space];
    return Math.ceil((newTop - prefixEnd) / this.settings.blockWords);
  }

  private setFill(space: number, fill: number, from: Address, to: Address): void {
    const row = (this.job.firstBlocks[space] + fill) * Fill.count;
    this.job.fills[row + Fill.from] = from;
    this.job.fills[row + Fill.to] = to;
  }
}
