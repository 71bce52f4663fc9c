import { match } from 'ts-pattern';
import { type Case, caseSize } from '../../spec/case.js';
import type { Counterexample, Violation } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import { heapReducer } from '../compaction/heap-reducer.js';
import { programReducer } from '../compaction/programs.js';
import { traceReducer } from '../short-term/trace-reducer.js';
import { attempt, type Check, DEFAULT_TIMEOUT_MS, examine } from './check.js';
import { Judge } from './judge.js';
import { type Reducer, reduce } from './reducer.js';

export interface ShrinkOptions {
  readonly seed?: number;
  readonly skip?: readonly RuleName[];
  readonly timeoutMs?: number;
}

/** Steps and objects that one reduction may run. A count, not a time, so that the result is the same on any machine. */
const WORK_BUDGET = 600_000;
/** A last resort for subjects that are very slow. */
const TIME_BUDGET_MS = 30_000;
const HANG_PROBE_MS = 60;

export function reducerFor(kind: Case['kind']): Reducer<Case> {
  return match(kind)
    .with('heap', () => heapReducer)
    .with('program', () => programReducer)
    .with('trace', () => traceReducer)
    .exhaustive() as Reducer<Case>;
}

/** Reduces a failing case while the same rule goes on failing. */
export async function shrink(
  check: Check,
  original: Case,
  found: Violation,
  options: ShrinkOptions = {},
): Promise<Counterexample> {
  const { seed, skip, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const reducer = reducerFor(original.kind);
  const originalSize = caseSize(original);
  const deadline = performance.now() + TIME_BUDGET_MS + 2 * originalSize;
  const history: Case[] = [];
  let work = WORK_BUDGET + (original.kind === 'heap' ? 4 : 20) * originalSize;
  const fails = async (candidate: Case): Promise<boolean> => {
    if (check.unfit?.(candidate)) return false;
    work -= caseSize(candidate);
    // Waiting out the full limit for each candidate would take hours; the result is confirmed below.
    const limitMs = Math.min(timeoutMs, found.rule === 'subject.never-hangs' ? HANG_PROBE_MS : timeoutMs / 4);
    const violation = await attempt(check, candidate, new Judge(skip), limitMs);
    if (violation?.rule === found.rule) history.push(candidate);
    return violation?.rule === found.rule;
  };
  const start = original.kind === 'heap' || found.step === undefined ? original : upTo(reducer, original, found.step);
  const goOn = (): boolean => work > 0 && performance.now() < deadline;
  const best = await reduce(reducer, start !== original && (await fails(start)) ? start : original, fails, goOn);

  const identity = {
    subject: check.subject,
    check: check.name,
    outside: check.outside,
    seed,
    skip: skip?.length ? skip : undefined,
    originalSize,
  };
  const earlier = history.filter((_, index) => Number.isInteger(Math.log2(history.length - index))).reverse();
  for (const candidate of [reducer.renamed(best), ...earlier]) {
    const violation = await examine(check, candidate, new Judge(skip), timeoutMs);
    if (violation?.rule === found.rule) return { ...identity, violation, case: candidate };
  }
  const again = await examine(check, original, new Judge(skip), timeoutMs);
  const caveat =
    again?.rule === found.rule
      ? ''
      : '\nThis did not happen when the case was run again. It depends on chance, or on what earlier cases left behind.';
  return { ...identity, violation: { ...found, explanation: found.explanation + caveat }, case: original };
}

/** What comes after the failing step never ran. */
function upTo(reducer: Reducer<Case>, subjectCase: Case, step: number): Case {
  return reducer.removals[0].without(subjectCase, step, Math.max(step, caseSize(subjectCase)));
}
