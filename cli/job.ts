// The entry point of a worker process of `JobPool`.
import { match } from 'ts-pattern';
import { sieveByName } from '../properties/explore/explore.js';
import type { HeapBound } from '../properties/explore/heaps.js';
import { FAULTS, hunt } from '../properties/faults/catalogue.js';
import type { Fault } from '../properties/faults/fault.js';
import type { Check } from '../properties/runner/check.js';
import { SubjectError } from '../properties/runner/dialogue.js';
import { type Batch, runBatch } from '../properties/runner/search.js';
import { exit, exitOnSignals } from './output.js';
import { loadSubjects, type Source } from './subjects.js';

export type Job =
  | {
      readonly type: 'batch';
      readonly source: Source;
      readonly subject: number;
      readonly check: number;
      readonly batch: Batch;
    }
  | { readonly type: 'hunt'; readonly fault: string; readonly seed: number }
  | {
      readonly type: 'sieve';
      readonly subjects: readonly string[];
      readonly bound: HeapBound;
      readonly from: number;
      readonly to: number;
    };

export type JobReply = { readonly result: unknown } | { readonly error: string; readonly isSubjectError: boolean };

let subjects: Promise<Check[][]> | undefined;

function perform(job: Job): Promise<unknown> {
  return match(job)
    .with({ type: 'batch' }, async ({ source, subject, check, batch }) => {
      subjects ??= loadSubjects(source);
      return runBatch((await subjects)[subject][check], batch);
    })
    .with({ type: 'hunt' }, ({ fault, seed }) => hunt(FAULTS.find(({ name }) => name === fault) as Fault, seed))
    .with({ type: 'sieve' }, async ({ subjects, bound, from, to }) => sieveByName(subjects, bound, from, to))
    .exhaustive();
}

exitOnSignals();
process.on('disconnect', () => exit(0));
process.on('message', async (job: Job) => {
  const reply: JobReply = await perform(job).then(
    (result) => ({ result }),
    (error: Error) => ({
      error: error instanceof SubjectError ? error.message : String(error.stack),
      isSubjectError: error instanceof SubjectError,
    }),
  );
  if (process.connected) process.send?.(reply);
});
