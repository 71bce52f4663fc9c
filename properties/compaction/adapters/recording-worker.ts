// The entry point of a worker thread whose memory accesses are counted from outside its code.
import type { Phases } from '../../../impl/compaction/collector.js';
import { serve } from '../../../impl/compaction/parallel/serve.js';
import { SrcWorker } from '../../../impl/compaction/parallel/src-worker.js';

/** For each word, shared by all workers. */
export interface AccessCounts {
  readonly reads: Uint8Array;
  readonly writes: Int32Array;
}

/** Records between marking, which reads every slot, and moving, when slots leave their addresses. */
class RecordingWorker extends SrcWorker {
  protected override phases(): Phases {
    const phases = super.phases();
    const counts = this.job.extra as AccessCounts | undefined;
    if (!counts) return phases;
    const { memory } = this.heap;
    const view = new Proxy(memory, {
      get(_, key) {
        counts.reads[Number(key)] = 1;
        return memory[Number(key)];
      },
      set(_, key, value: number) {
        Atomics.add(counts.writes, Number(key), 1);
        memory[Number(key)] = value;
        return true;
      },
    });
    const recorded = (phase: () => void) => () => {
      this.memory = view;
      phase();
      this.memory = memory;
    };
    return { ...phases, summarise: recorded(phases.summarise), forward: recorded(phases.forward) };
  }
}

serve((job, index, signals) => new RecordingWorker(job, index, signals));
