import { type Case, caseSize } from '../../spec/case.js';
import type { Violation } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import { caseAt } from './arbitrary.js';
import { afterHang, attempt, type Check, examine, patienceFor, trial } from './check.js';
import { type Dialogue, drive } from './dialogue.js';
import { type Counts, Judge } from './judge.js';

/** A run of consecutive cases of one check: the unit that jobs share out. Plain data, so it can go to another process. */
export interface Batch {
  readonly seed: number;
  readonly indices: readonly number[];
  readonly skip: readonly RuleName[];
  readonly timeoutMs: number;
  readonly stopAtFirst: boolean;
}

export interface Tally {
  cases: number;
  steps: number;
  readonly evaluated: Counts<RuleName>;
  readonly situations: Counts;
  readonly failures: { readonly index: number; readonly size: number; readonly violation: Violation }[];
}

export function emptyTally(): Tally {
  return { cases: 0, steps: 0, evaluated: {}, situations: {}, failures: [] };
}

export function addCounts<K extends string>(sum: Counts<K>, more: Counts<K>): void {
  for (const key of Object.keys(more) as K[]) sum[key] = (sum[key] ?? 0) + (more[key] ?? 0);
}

export function addTally(sum: Tally, more: Tally): void {
  sum.cases += more.cases;
  sum.steps += more.steps;
  addCounts(sum.evaluated, more.evaluated);
  addCounts(sum.situations, more.situations);
  sum.failures.push(...more.failures);
}

/** Each hang costs seconds, so one ends the search. */
export function endsSearch(failures: readonly { readonly violation: Violation }[], stopAtFirst: boolean): boolean {
  return failures.some(({ violation }) => stopAtFirst || violation.rule === 'subject.never-hangs');
}

export async function runBatch(check: Check, { seed, indices, skip, timeoutMs, stopAtFirst }: Batch): Promise<Tally> {
  const cases = indices.map((index) => caseAt(check.arbitrary, seed, index));
  const tally = await runCases(check, cases, new Judge(skip), timeoutMs, stopAtFirst);
  return { ...tally, failures: tally.failures.map((failure) => ({ ...failure, index: indices[failure.index] })) };
}

export async function runCases(
  check: Check,
  cases: readonly Case[],
  judge: Judge,
  timeoutMs: number,
  stopAtFirst: boolean,
): Promise<Tally> {
  const failures: Tally['failures'] = [];
  let done = 0;
  const note = (violation: Violation | undefined): void => {
    if (violation) failures.push({ index: done, size: violation.step ?? caseSize(cases[done]), violation });
    done += 1;
  };
  const goOn = (): boolean => done < cases.length && !endsSearch(failures, stopAtFirst);
  // Setting up a time limit in this process costs as much as a small case, so many share one.
  function* trials(): Dialogue {
    while (goOn()) {
      note(yield* trial(check, cases[done], judge));
      yield;
    }
  }
  while (goOn()) {
    if (check.remote) note(await examine(check, cases[done], judge, timeoutMs));
    else {
      await drive(trials(), judge, timeoutMs, true).catch(async (error) => {
        await afterHang(judge, error);
        note(await attempt(check, cases[done], judge, patienceFor(cases[done], timeoutMs)));
      });
    }
  }
  return { cases: done, steps: judge.steps, evaluated: judge.evaluated, situations: judge.situations, failures };
}
