import { type Case, caseSize } from '../../spec/case.js';
import type { Counterexample, Violation } from '../../spec/counterexample.js';
import { attempt, type Check, DEFAULT_TIMEOUT_MS, HANG } from './check.js';
import { type Confirmation, type Confirmer, confirm, runAfresh } from './confirm.js';
import { Judge } from './judge.js';
import { reduce } from './reducer.js';
import { type Conditions, type Failure, judgeUnder } from './search.js';
import { Trials, tidied } from './trials.js';

const MOST_TRIES = 8;
/** What the confirmation may take of a run's time, and beyond it. */
const CONFIRMATION_MS = 1000;

export interface ShrinkOptions extends Partial<Conditions> {
  readonly seed?: number;
  /** For a module: runs a case in a new process. */
  readonly inNewJob?: Confirmer;
  readonly onSmaller?: (found: Counterexample) => void;
}

/** A failure as it is saved before it has been shrunk. */
export function unshrunk(check: Check, failure: Failure, { seed, skip }: ShrinkOptions): Counterexample {
  const origin = { subject: check.subject, check: check.name, outside: check.outside, declared: check.declared, seed };
  return {
    ...origin,
    skip: skip?.length ? skip : undefined,
    originalSize: caseSize(failure.case),
    notMinimal: true,
    ...failure,
  };
}

/** Reduces a failing case while the same rule goes on failing, and confirms the result. */
export async function shrink(
  check: Check,
  original: Case,
  found: Violation,
  options: ShrinkOptions = {},
): Promise<Counterexample> {
  const { skip = [], timeoutMs = DEFAULT_TIMEOUT_MS, deadline = Number.POSITIVE_INFINITY, inNewJob } = options;
  const first = { case: original, violation: found };
  const base = unshrunk(check, first, options);
  const conditions = { skip, timeoutMs, deadline };
  const trials = new Trials(check, first, conditions, (smaller) => options.onSmaller?.({ ...base, ...smaller }));
  const confirmed = async (failure: Failure): Promise<Confirmation> =>
    confirm(check, failure, { ...conditions, deadline: deadline + CONFIRMATION_MS }, inNewJob);
  const result = (failure: Failure, { violation, runs }: Confirmation, isMinimal: boolean): Counterexample => ({
    ...{ ...base, case: failure.case, violation: violation ?? failure.violation },
    notMinimal: isMinimal ? undefined : true,
    runs: runs.failed < runs.of || runs.of === 0 ? runs : undefined,
  });

  await measureChance(trials, original, found);
  for (let start = first; ; ) {
    const { history } = trials;
    await reduced(check, start, trials, deadline);
    const best = history.at(-1) ?? start;
    const isMinimal = trials.goOn() && history.length > 0;
    const last = await confirmed(best);
    if (last.violation || last.runs.of === 0) return result(best, last, isMinimal);

    // The reduction was misled: by a slow step that its probe took for a hang, or by what earlier cases left behind.
    const earlier = history.filter(
      (_, index) => index < history.length - 1 && Number.isInteger(Math.log2(history.length - index)),
    );
    let sound: [Failure, Confirmation] | undefined;
    for (const failure of found.rule === HANG ? [...earlier.reverse(), start] : history.length > 0 ? [start] : []) {
      const confirmation = await confirmed(failure);
      sound = confirmation.violation && [failure, confirmation];
      if (sound) break;
    }
    if (!sound)
      return result(
        await withoutSkippedSteps(check, start, conditions),
        history.length > 0 ? await confirmed(start) : last,
        false,
      );
    const canDoBetter = found.rule === HANG ? trials.probeMs < timeoutMs : trials.isolate(inNewJob ?? runAfresh);
    if (!canDoBetter || !trials.goOn()) return result(...sound, false);
    if (found.rule === HANG) trials.probeMs *= 5;
    [start] = sound;
    history.splice(0, history.length, start);
  }
}

/** A case that does not always fail gets several tries, and so does each candidate. */
async function measureChance(trials: Trials, original: Case, { rule }: Violation): Promise<void> {
  if (rule === HANG) return;
  let runs = 1;
  while (!(await trials.fails(original)) && runs < MOST_TRIES) runs += 1;
  if (runs > 1 && trials.history.length > 0) trials.tries = Math.min(MOST_TRIES, 2 * runs);
}

async function reduced(
  check: Check,
  start: Failure,
  { fails, goOn, history }: Trials,
  deadline: number,
): Promise<void> {
  const { reducer } = check.arbitrary;
  if (history.length === 0 && start.violation.rule !== HANG) return;
  const cut = upTo(check, start.case, start.violation.step);
  const best = await reduce(
    reducer,
    cut !== start.case && reducer.isValid(cut) && (await fails(cut)) ? cut : start.case,
    fails,
    goOn,
  );
  // The explanation has the old names, until the confirmation gives a new one.
  const last = history.at(-1) ?? { ...start, case: best };
  history.push(Date.now() < deadline ? { ...last, case: reducer.renamed(last.case) } : last);
}

async function withoutSkippedSteps(check: Check, failure: Failure, conditions: Conditions): Promise<Failure> {
  const judge = judgeUnder(conditions);
  await attempt(check, failure.case, judge, conditions.timeoutMs);
  return tidied(failure, judge.leftOut);
}

/** Whether the rule holds again as soon as any one step or object goes. */
export async function isMinimal(check: Check, found: Counterexample, timeoutMs: number): Promise<boolean> {
  const { removals, isValid } = check.arbitrary.reducer;
  for (let part = 0; part < caseSize(found.case); part++) {
    const smaller = removals[0].without(found.case, part, part + 1);
    if (!isValid(smaller) || check.unfit?.(smaller)) continue;
    if ((await attempt(check, smaller, new Judge(), timeoutMs))?.rule === found.violation.rule) return false;
  }
  return true;
}

/** The first steps of a case that has steps. */
export function upTo(check: Check, subjectCase: Case, step: number | undefined): Case {
  if (subjectCase.kind === 'heap' || step === undefined || step >= caseSize(subjectCase)) return subjectCase;
  return check.arbitrary.reducer.removals[0].without(subjectCase, step, caseSize(subjectCase));
}
