import type { Case } from '../../spec/case.js';
import type { Violation } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import { caseAt } from './arbitrary.js';
import { afterHang, type Check, examine, secondOpinion, trial } from './check.js';
import { type Dialogue, drive } from './dialogue.js';
import { type Counts, Judge } from './judge.js';

/** Enough to keep a subject busy while the oracle judges. */
const CASES_AHEAD = 12;

/** What every run of a case in a campaign has in common. */
export interface Conditions {
  readonly skip: readonly RuleName[];
  readonly timeoutMs: number;
  /** By `Date.now()`. */
  readonly deadline: number;
  /** The same, if that is the end of one check's turn and the run goes on. */
  readonly endOfRun?: number;
}

/** Some cases of one check: the unit that jobs share out. Plain data, so it can go to another process. */
export interface Batch extends Conditions {
  readonly seed: number;
  readonly indices: readonly number[];
  /** The subject reports its coverage. */
  readonly isTraced?: boolean;
}

export interface Failure {
  readonly case: Case;
  readonly violation: Violation;
}

export interface Tally {
  /** Those that ran to their end, or to a violation. */
  cases: number;
  steps: number;
  readonly evaluated: Counts<RuleName>;
  readonly situations: Counts;
  readonly evidence: Counts;
  /** Places in the subject's code that were new to its process. */
  readonly sites?: readonly string[];
  /** The last of the cases, if it broke a rule. */
  readonly failure?: Failure;
}

export function emptyTally(): Tally {
  return { cases: 0, steps: 0, evaluated: {}, situations: {}, evidence: {} };
}

export function addCounts<K extends string>(sum: Counts<K>, more: Counts<K>): void {
  for (const key of Object.keys(more) as K[]) sum[key] = (sum[key] ?? 0) + (more[key] ?? 0);
}

export function addTally(sum: Tally, more: Tally): void {
  sum.cases += more.cases;
  sum.steps += more.steps;
  for (const counts of ['evaluated', 'situations', 'evidence'] as const) addCounts<string>(sum[counts], more[counts]);
}

export function judgeUnder({ skip, deadline, endOfRun }: Pick<Conditions, 'skip' | 'deadline' | 'endOfRun'>): Judge {
  return Object.assign(new Judge(skip), { deadline, endOfRun });
}

/** `alter` changes each case before it runs. */
export async function runBatch(check: Check, batch: Batch, alter = (one: Case): Case => one): Promise<Tally> {
  await check.prepare?.(batch.deadline);
  const cases = batch.indices.map((index) => alter(caseAt(check.arbitrary, batch.seed, index)));
  const tally = await runCases(check, cases, judgeUnder(batch), batch.timeoutMs);
  const coverage = batch.isTraced ? await check.remote?.coverage(false) : undefined;
  return { ...tally, sites: coverage?.hits.map(([site]) => site) };
}

/** Runs cases in order, until one fails or the judge's time is up. */
export async function runCases(check: Check, cases: readonly Case[], judge: Judge, timeoutMs: number): Promise<Tally> {
  let failure: Failure | undefined;
  let done = 0;
  const note = (violation: Violation | undefined): void => {
    failure = violation && { case: cases[done], violation };
    if (violation || !judge.wasCutShort) done += 1;
  };
  const goOn = (): boolean => done < cases.length && !failure && !judge.wasCutShort && Date.now() <= judge.deadline;
  // Setting up a time limit in this process costs as much as a small case, so many share one.
  function* trials(): Dialogue {
    while (goOn()) {
      note(yield* trial(check, cases[done], judge));
      yield;
    }
  }
  await check.prepare?.(judge.deadline);
  while (goOn()) {
    if (check.remote) {
      await check.remote.ready();
      if (check.sendAhead) cases.slice(done, done + CASES_AHEAD).some((next) => check.sendAhead?.(next) === false);
      note(await examine(check, cases[done], judge, timeoutMs));
    } else {
      await drive(trials(), judge, timeoutMs, true).catch(async (error) => {
        const first = await afterHang(judge, error);
        if (!judge.wasCutShort && !failure && done < cases.length)
          note(await secondOpinion(check, cases[done], judge, timeoutMs, first));
      });
    }
  }
  // What was sent ahead must not be taken for part of a later case.
  if (done < cases.length && check.sendAhead) await check.remote?.stop();
  const { steps, evaluated, situations, evidence } = judge;
  return { cases: done, steps, evaluated, situations, evidence, failure };
}
