import { loadHeap } from '../../../impl/compaction/codec.js';
import { sharedWords } from '../../../impl/compaction/parallel/job.js';
import { ParallelSrc } from '../../../impl/compaction/parallel/parallel-src.js';
import { compiled, WorkerPool } from '../../../impl/compaction/parallel/pool.js';
import { type Protocol, parallelSrc } from '../../../model/compaction/parallel.js';
import { FEATURES } from '../../../spec/compaction/fields.js';
import type { Slot } from '../../../spec/compaction/heap.js';
import { type CollectorOutcome, type CollectorSubject, outcomeOf, walk } from './collector-subject.js';
import { numberSlots, record } from './recorder.js';
import type { AccessCounts } from './recording-worker.js';

let pool: WorkerPool | undefined;

function recordingPool(): WorkerPool {
  pool ??= new WorkerPool(compiled('properties/compaction/adapters/recording-worker.js'));
  return pool;
}

/** Parallel SRC on real threads, which keep their own schedule. */
export const THREADED_SRC: CollectorSubject = {
  kind: 'collector',
  name: 'src-parallel',
  algorithm: 'src-parallel',
  features: FEATURES,
  handsOver: true,
  open(heap, settings) {
    const flat = loadHeap(heap, true);
    const collector = new ParallelSrc(flat, settings);
    return {
      collect(observe) {
        const threads = recordingPool();
        // Spread, so that a missing report is judged as an empty one and not passed over.
        const result = (): CollectorOutcome => ({
          heap: walk(flat, heap),
          overflow: { ...collector.overflowReport() },
        });
        if (observe && !flat.extras.isEmpty) {
          const recording = record(flat, heap, (onPhase) => collector.collectOn(threads, undefined, onPhase));
          return { ...result(), ...recording };
        }
        const { length } = flat.memory;
        const counts: AccessCounts | undefined = observe
          ? { reads: new Uint8Array(new SharedArrayBuffer(length)), writes: sharedWords(length) }
          : undefined;
        collector.collectOn(threads, counts);
        const outcome = result();
        if (!counts) return outcome;
        const { slotAt, nameOf, countRead, count } = numberSlots(flat, heap);
        const written: Slot[] = [];
        const wasRead = new Uint8Array(count + 1);
        slotAt.forEach((slot, address) => {
          wasRead[slot] = counts.reads[address];
          for (let left = slot > 0 ? counts.writes[address] : 0; left > 0; left--) written.push(nameOf(slot));
        });
        return { ...outcome, written, slotsRead: countRead(wasRead) };
      },
    };
  },
};

/** Parallel SRC's model, which follows the case's schedule, so that a race replays. */
export function scheduledSrc(name: string, protocol: Protocol): CollectorSubject {
  return {
    kind: 'collector',
    name,
    algorithm: 'src-parallel',
    open(original, settings, schedule) {
      let heap = original;
      return {
        collect() {
          const outcome = outcomeOf(() => parallelSrc(heap, settings, schedule, protocol));
          if (typeof outcome.heap !== 'string') heap = outcome.heap;
          return outcome;
        },
      };
    },
  };
}
