import type { CollectorSettings } from '../../../spec/compaction/heap.js';
import { regionCountFor } from '../deferred-slots.js';
import type { HeapView } from '../flat-heap.js';

/** The words of `Job.control`. */
export const Control = {
  barrierCount: 0,
  barrierRound: 1,
  idleWorkers: 2,
  overflowEntries: 3,
  fellBack: 4,
  movedClassesStart: 5,
  nextFill: 6,
  /** Then one new top for each space. */
  newTops: 7,
} as const;

/** The words of the pool's own array, which outlives every job. */
export const Signal = { jobsPosted: 0, workersDone: 1, failed: 2, heartbeat: 3, count: 4 } as const;

/** For each worker and block: the live words of the objects that start in it, the first one's start and the last one's end. */
export const Statistic = { liveWords: 0, firstLive: 1, lastEnd: 2, count: 3 } as const;

/** For each block to fill: where its objects come from, where they go, and whether they have gone. */
export const Fill = { from: 0, to: 1, done: 2, count: 3 } as const;

/** A worker's offer to thieves is a count and then this many objects. */
export const OFFER_OBJECTS = 255;

/** One collection, as each worker receives it. Every array is shared. */
export interface Job {
  readonly heap: HeapView;
  readonly settings: CollectorSettings;
  /** The number of each space's first block, and last the number of blocks. */
  readonly firstBlocks: readonly number[];
  readonly control: Int32Array;
  /** For each region, 1 while a worker is marking in it. */
  readonly claims: Int32Array;
  readonly offers: Int32Array;
  readonly statistics: Int32Array;
  readonly fills: Int32Array;
  /** For a worker script of your own. */
  readonly extra?: unknown;
}

export function sharedWords(length: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(length * Int32Array.BYTES_PER_ELEMENT));
}

export function newJob(
  { memory, spaces, heapEnd, rootSlots }: HeapView,
  settings: CollectorSettings,
  extra: unknown,
): Job {
  const firstBlocks = [0];
  // Each space has a block to spare, whose fill entry marks the end of the last real one.
  for (const { start, top } of spaces)
    firstBlocks.push(firstBlocks[firstBlocks.length - 1] + Math.ceil((top - start) / settings.blockWords) + 1);
  const blocks = firstBlocks[spaces.length];
  const lengths = [
    Control.newTops + spaces.length,
    regionCountFor(heapEnd),
    settings.workers * (OFFER_OBJECTS + 1),
    settings.workers * blocks * Statistic.count,
    blocks * Fill.count,
  ];
  const words = sharedWords(lengths.reduce((sum, length) => sum + length));
  let end = 0;
  const [control, claims, offers, statistics, fills] = lengths.map((length) => {
    end += length;
    return words.subarray(end - length, end);
  });
  const heap = { memory, spaces, heapEnd, rootSlots: { items: rootSlots.items, length: rootSlots.length } };
  return { heap, settings, firstBlocks, control, claims, offers, statistics, fills, extra };
}
