import { type Case, caseSize } from '../../spec/case.js';
import type { Counterexample, Violation } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import { attempt, type Check, DEFAULT_TIMEOUT_MS } from './check.js';
import { Judge } from './judge.js';
import { reduce } from './reducer.js';
import { HANG, Trials } from './trials.js';

export interface ShrinkOptions {
  readonly seed?: number;
  readonly skip?: readonly RuleName[];
  readonly timeoutMs?: number;
}

/** Reduces a failing case while the same rule goes on failing. */
export async function shrink(
  check: Check,
  original: Case,
  found: Violation,
  options: ShrinkOptions = {},
): Promise<Counterexample> {
  const { seed, skip, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const reducer = check.arbitrary.reducer;
  const trials = new Trials(check, original, found.rule, { skip, timeoutMs });
  const { fails, goOn, history } = trials;
  const cut = upTo(check, original, found.step);
  let start = cut !== original && (await fails(cut)) ? cut : original;
  for (;;) {
    const best = reducer.renamed(await reduce(reducer, start, fails, goOn));
    const earlier = history.filter((_, index) => Number.isInteger(Math.log2(history.length - index))).reverse();
    const result = await firstConfirmed(trials, [best, ...earlier, original]);
    const wasMisled = found.rule === HANG && result && result.case !== best && trials.probeMs < timeoutMs;
    if (!wasMisled || !goOn()) {
      return {
        ...{ subject: check.subject, check: check.name, outside: check.outside, seed },
        ...{ skip: skip?.length ? skip : undefined, originalSize: caseSize(original) },
        ...(result ?? { violation: { ...found, explanation: found.explanation + NOT_AGAIN }, case: original }),
      };
    }
    start = result.case;
    history.length = 0;
    history.push(start);
    trials.probeMs *= 5;
  }
}

export const NOT_AGAIN =
  '\nThis did not happen when the case was run again. It depends on chance, or on what earlier cases left behind.';

async function firstConfirmed(
  trials: Trials,
  candidates: readonly Case[],
): Promise<Pick<Counterexample, 'violation' | 'case'> | undefined> {
  for (const candidate of candidates) {
    const violation = await trials.confirmed(candidate);
    if (violation) return { violation, case: candidate };
  }
  return undefined;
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
  if (subjectCase.kind === 'heap' || step === undefined) return subjectCase;
  return check.arbitrary.reducer.removals[0].without(subjectCase, step, Math.max(step, caseSize(subjectCase)));
}
