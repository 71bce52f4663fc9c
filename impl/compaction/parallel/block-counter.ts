import type { Address } from '../../../spec/compaction/heap.js';
import { type Job, Statistic } from './job.js';

/** One worker's statistics. Marking stays in a block for long, so those of the current one are kept at hand. */
export class BlockCounter {
  private readonly statistics: Int32Array;
  private start: Address = 0;
  private end: Address = 0;
  private row = 0;
  private liveWords = 0;
  private firstLive: Address = 0;
  private lastEnd: Address = 0;

  constructor(
    private readonly job: Job,
    worker: number,
  ) {
    const length = job.statistics.length / job.settings.workers;
    this.statistics = job.statistics.subarray(worker * length, (worker + 1) * length);
  }

  count(object: Address, sizeWords: number): void {
    if (object < this.start || object >= this.end) this.enterBlockOf(object);
    this.liveWords += sizeWords;
    this.firstLive = Math.min(this.firstLive, object);
    this.lastEnd = Math.max(this.lastEnd, object + sizeWords);
  }

  /** Lets the other workers see what has been counted. */
  flush(): void {
    const { statistics, row } = this;
    statistics[row + Statistic.liveWords] = this.liveWords;
    statistics[row + Statistic.firstLive] = this.firstLive;
    statistics[row + Statistic.lastEnd] = this.lastEnd;
  }

  private enterBlockOf(object: Address): void {
    this.flush();
    const { statistics } = this;
    const { heap, settings, firstBlocks } = this.job;
    let space = 0;
    while (object >= heap.spaces[space].end) space++;
    const { start, end } = heap.spaces[space];
    const block = ((object - start) / settings.blockWords) | 0;
    this.start = start + block * settings.blockWords;
    this.end = Math.min(end, this.start + settings.blockWords);
    this.row = (firstBlocks[space] + block) * Statistic.count;
    this.liveWords = statistics[this.row + Statistic.liveWords];
    this.firstLive = this.liveWords === 0 ? object : statistics[this.row + Statistic.firstLive];
    this.lastEnd = statistics[this.row + Statistic.lastEnd];
  }
}
