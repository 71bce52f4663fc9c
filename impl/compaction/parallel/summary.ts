import { type Address, MAX_HEAP_WORDS } from '../../../spec/compaction/heap.js';
import { extentOf, isMarked } from '../layout.js';
import { type Job, Statistic } from './job.js';

/** A block in which live objects start. */
export interface LiveBlock {
  readonly space: number;
  readonly liveWords: number;
  /** Where the live object before its first one ends. */
  readonly previousEnd: Address;
  readonly firstLive: Address;
  readonly lastEnd: Address;
  /** Where the first of its objects that moves will go. */
  readonly destination: Address;
}

export interface SpaceSummary {
  readonly blocks: readonly LiveBlock[];
  readonly prefixEnd: Address;
  readonly lastEnd: Address;
  readonly newTop: Address;
}

/** Adds up the workers' statistics. It walks only the one block in which the dense prefix ends. */
export function summarise(job: Job, space: number, allowanceWords: number): SpaceSummary {
  const { start } = job.heap.spaces[space];
  const blocks: LiveBlock[] = [];
  let prefixEnd: Address | undefined;
  let previousEnd = start;
  let liveBefore = 0;
  let free = start;
  for (let block = job.firstBlocks[space]; block < job.firstBlocks[space + 1]; block++) {
    const { liveWords, firstLive, lastEnd } = statisticsOf(job, block);
    if (liveWords === 0) continue;
    let movingWords = liveWords;
    if (prefixEnd === undefined && lastEnd - start - (liveBefore + liveWords) > allowanceWords) {
      const kept = keptPart(
        job.heap.memory,
        previousEnd,
        firstLive,
        allowanceWords - (previousEnd - start - liveBefore),
      );
      prefixEnd = kept.end;
      free = kept.end;
      movingWords = liveWords - kept.liveWords;
    }
    blocks.push({ space, liveWords, previousEnd, firstLive, lastEnd, destination: free });
    free += movingWords;
    liveBefore += liveWords;
    previousEnd = lastEnd;
  }
  return {
    blocks,
    prefixEnd: prefixEnd ?? previousEnd,
    lastEnd: previousEnd,
    newTop: prefixEnd === undefined ? previousEnd : free,
  };
}

/** Walks a block up to the dead run that passes what is left of the allowance. */
function keptPart(
  memory: Int32Array,
  previousEnd: Address,
  firstLive: Address,
  allowanceWords: number,
): { end: Address; liveWords: number } {
  let end = previousEnd;
  let liveWords = 0;
  for (
    let address = firstLive;
    address - previousEnd - liveWords <= allowanceWords;
    address += extentOf(memory, address)
  ) {
    if (!isMarked(memory[address])) continue;
    liveWords += extentOf(memory, address);
    end = address + extentOf(memory, address);
  }
  return { end, liveWords };
}

function statisticsOf(
  { statistics, settings }: Job,
  block: number,
): Pick<LiveBlock, 'liveWords' | 'firstLive' | 'lastEnd'> {
  const sum = { liveWords: 0, firstLive: MAX_HEAP_WORDS, lastEnd: 0 };
  for (let row = block * Statistic.count; row < statistics.length; row += statistics.length / settings.workers) {
    if (statistics[row + Statistic.liveWords] === 0) continue;
    sum.liveWords += statistics[row + Statistic.liveWords];
    sum.firstLive = Math.min(sum.firstLive, statistics[row + Statistic.firstLive]);
    sum.lastEnd = Math.max(sum.lastEnd, statistics[row + Statistic.lastEnd]);
  }
  return sum;
}

/** One worker's run of blocks, with about as many live words as any other's. */
export function chunkOf<B extends Pick<LiveBlock, 'liveWords'>>(
  blocks: readonly B[],
  worker: number,
  workers: number,
): B[] {
  const total = blocks.reduce((sum, block) => sum + block.liveWords, 0);
  let before = 0;
  return blocks.filter(({ liveWords }) => {
    before += liveWords;
    return Math.floor(((before - liveWords) * workers) / total) === worker;
  });
}
