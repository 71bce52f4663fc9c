// The entry point of a worker process of `JobPool`.
import { match } from 'ts-pattern';
import type { HeapBound } from '../properties/compaction/explore/heaps.js';
import type { Check } from '../properties/engine/check.js';
import { runAfresh } from '../properties/engine/confirm.js';
import { SubjectError } from '../properties/engine/dialogue.js';
import type { Fault } from '../properties/engine/fault.js';
import { hunt } from '../properties/engine/hunt.js';
import { type Batch, type Conditions, runBatch } from '../properties/engine/search.js';
import { sieveByName } from '../properties/explore.js';
import { FAULTS } from '../properties/families.js';
import type { Case } from '../spec/case.js';
import { exit, exitOnSignals } from './output.js';
import { loadSubjects, type Source } from './subjects.js';

/** One check of one subject. */
export interface Where {
  readonly source: Source;
  readonly subject: number;
  readonly check: number;
}

export type Job =
  | (Where & { readonly type: 'batch'; readonly batch: Batch })
  | (Where & { readonly type: 'confirm'; readonly subjectCase: Case; readonly conditions: Conditions })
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

async function checkAt({ source, subject, check }: Where): Promise<Check> {
  subjects ??= loadSubjects(source);
  return (await subjects)[subject][check];
}

function perform(job: Job): Promise<unknown> {
  return match(job)
    .with({ type: 'batch' }, async (job) => runBatch(await checkAt(job), job.batch))
    .with({ type: 'confirm' }, async (job) => runAfresh(await checkAt(job), job.subjectCase, job.conditions))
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
