// The entry point of a worker thread that fails when a job tells it to.
import { match } from 'ts-pattern';
import type { Phases } from '../../../impl/compaction/collector.js';
import { sharedWords } from '../../../impl/compaction/parallel/job.js';
import { serve } from '../../../impl/compaction/parallel/serve.js';
import { SrcWorker } from '../../../impl/compaction/parallel/src-worker.js';

export interface Failure {
  readonly worker: number;
  readonly phase: string;
  readonly how: 'throws' | 'exits' | 'hangs';
}

function fail({ how }: Failure): void {
  match(how)
    .with('throws', () => {
      throw new Error('on purpose');
    })
    .with('exits', () => process.exit(9))
    .with('hangs', () => Atomics.wait(sharedWords(1), 0, 0))
    .exhaustive();
}

serve((job, index, signals) => {
  const failure = job.extra as Failure | undefined;
  return new (class extends SrcWorker {
    protected override phases(): Phases {
      return { ...super.phases(), ...(failure?.worker === index && { [failure.phase]: () => fail(failure) }) };
    }
  })(job, index, signals);
});
