import type { Violation } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import { caseAt } from './arbitrary.js';
import { type Check, examine } from './check.js';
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
  readonly failures: { readonly index: number; readonly violation: Violation }[];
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
export function endsSearch({ failures }: Pick<Tally, 'failures'>, stopAtFirst: boolean): boolean {
  return failures.some(({ violation }) => stopAtFirst || violation.rule === 'subject.never-hangs');
}

export async function runBatch(check: Check, batch: Batch): Promise<Tally> {
  const judge = new Judge(batch.skip);
  const failures: Tally['failures'] = [];
  let cases = 0;
  for (const index of batch.indices) {
    const violation = await examine(check, caseAt(check.arbitrary, batch.seed, index), judge, batch.timeoutMs);
    cases += 1;
    if (violation) failures.push({ index, violation });
    if (endsSearch({ failures }, batch.stopAtFirst)) break;
  }
  return { cases, steps: judge.steps, evaluated: judge.evaluated, situations: judge.situations, failures };
}
