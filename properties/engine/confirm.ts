import type { Case } from '../../spec/case.js';
import type { Counterexample, Violation } from '../../spec/counterexample.js';
import { RULES, type RuleName } from '../../spec/rules.js';
import { attempt, type Check, HANG, patienceFor } from './check.js';
import { type Conditions, type Failure, judgeUnder } from './search.js';

const RUNS = 10;
/** A process of Node's own takes half a second to start. */
const RUNS_IN_NEW_JOBS = 4;
const REPEATS_MS = 1000;

/** Runs a case where no earlier one can have left anything behind. */
export type Confirmer = (check: Check, subjectCase: Case, conditions: Conditions) => Promise<Violation | undefined>;

/** A subject with a process of its own gets a new one, and any other a new session. */
export const runAfresh: Confirmer = async (check, subjectCase, conditions) => {
  const { timeoutMs, deadline } = conditions;
  await check.prepare?.(deadline);
  await check.remote?.stop();
  const limitMs = Math.max(timeoutMs / 4, Math.min(patienceFor(subjectCase, timeoutMs), deadline - Date.now()));
  const first = await attempt(check, subjectCase, judgeUnder(conditions), limitMs);
  if (!check.remote || !first?.rule.startsWith('subject.')) return first;
  const careful = Object.assign(judgeUnder(conditions), { isCareful: true });
  const second = await attempt(check, subjectCase, careful, first.rule === HANG ? timeoutMs / 4 : limitMs);
  return second?.rule === HANG && first.rule === HANG ? { ...first, step: second.step } : (second ?? first);
};

export const haveOneSymptom = (left: RuleName, right: RuleName): boolean =>
  left === right || (RULES[left].symptom !== undefined && RULES[left].symptom === RULES[right].symptom);

export interface Confirmation {
  /** Undefined if it never failed. */
  readonly violation: Violation | undefined;
  readonly runs: NonNullable<Counterexample['runs']>;
}

/** Runs a failure again until it has failed in a new process, then some more to see whether it always does. */
export async function confirm(
  check: Check,
  failure: Failure,
  conditions: Conditions,
  inNewJob: Confirmer | undefined,
): Promise<Confirmation> {
  const { rule } = failure.violation;
  const runs = { failed: 0, of: 0 };
  let violation: Violation | undefined;
  const run = async (confirmer: Confirmer): Promise<void> => {
    const found = await confirmer(check, failure.case, conditions);
    const isAgain = found !== undefined && haveOneSymptom(found.rule, rule);
    if (isAgain || Date.now() < conditions.deadline) runs.of += 1;
    if (isAgain) runs.failed += 1;
    if (isAgain && violation?.rule !== rule) violation = found;
  };
  const most = !check.outside || rule === HANG ? 1 : RUNS;
  const hasTime = (end = conditions.deadline): boolean => Date.now() < Math.min(end, conditions.deadline);
  while (!violation && runs.of < Math.min(most, inNewJob ? RUNS_IN_NEW_JOBS : most) && hasTime())
    await run(inNewJob ?? runAfresh);
  const end = Date.now() + REPEATS_MS;
  while (violation && runs.of < most && hasTime(runs.failed < runs.of ? end + 2 * REPEATS_MS : end))
    await run(runAfresh);
  return { violation, runs };
}
