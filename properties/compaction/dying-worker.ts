// The entry point of a worker thread that dies when a job tells it to.
import type { Phases } from '../../impl/compaction/collector.js';
import { serve } from '../../impl/compaction/parallel/serve.js';
import { SrcWorker } from '../../impl/compaction/parallel/src-worker.js';

export interface Death {
  readonly worker: number;
  readonly phase: string;
  readonly throws: boolean;
}

serve((job, index, signals) => {
  const death = job.extra as Death | undefined;
  const die = (): never => {
    if (death?.throws) throw new Error('on purpose');
    return process.exit(9);
  };
  return new (class extends SrcWorker {
    protected override phases(): Phases {
      return { ...super.phases(), ...(death?.worker === index && { [death.phase]: die }) };
    }
  })(job, index, signals);
});
