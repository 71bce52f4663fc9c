import type { CollectorSettings, OverflowReport } from '../../../spec/compaction/heap.js';
import { settingsWith } from '../../../spec/compaction/validate.js';
import { badInput } from '../../../spec/errors.js';
import type { FlatHeap } from '../flat-heap.js';
import { Src } from '../src.js';
import { Control, newJob } from './job.js';
import { WorkerPool } from './pool.js';

let sharedPool: WorkerPool | undefined;

/**
 * Parallel SRC, section 3.6, on worker threads. The heap must be `shared`. `collect` blocks until they are done.
 * A heap with weak fields, ephemerons, finalizers or pins goes to serial SRC, and the report says `ranSerially`.
 */
export class ParallelSrc {
  readonly settings: CollectorSettings;
  private report: OverflowReport = { entries: 0, fellBack: false };

  constructor(
    readonly heap: FlatHeap,
    settings: Partial<CollectorSettings> = {},
  ) {
    if (!heap.shared) throw badInput('parallel SRC needs a heap that was made with shared memory');
    this.settings = settingsWith(settings);
  }

  collect(): void {
    sharedPool ??= new WorkerPool();
    this.collectOn(sharedPool);
  }

  /** @internal */
  collectOn(pool: WorkerPool, extra?: unknown, onSerialPhase?: (name: string) => void): void {
    if (!this.heap.extras.isEmpty) {
      const serial = new Src(this.heap, this.settings);
      serial.collect(onSerialPhase);
      this.report = { ...serial.overflowReport(), ranSerially: true };
      return;
    }
    const job = newJob(this.heap, this.settings, extra);
    pool.run(job);
    for (const [index, space] of this.heap.spaces.entries()) space.top = job.control[Control.newTops + index];
    const entries = Math.min(job.control[Control.overflowEntries], this.settings.overflowBound);
    this.report = { entries, fellBack: job.control[Control.fellBack] === 1 };
  }

  /** The workers' overflow tables together. */
  overflowReport(): OverflowReport {
    return this.report;
  }
}
