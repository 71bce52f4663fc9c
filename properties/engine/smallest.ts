import { type Case, caseSize } from '../../spec/case.js';
import type { Counterexample, Violation } from '../../spec/counterexample.js';
import { caseAt } from './arbitrary.js';
import { attempt, type Check } from './check.js';
import { Judge } from './judge.js';
import { type Batch, endsSearch, type Tally } from './search.js';
import { NOT_AGAIN, shrink, upTo } from './shrink.js';
import { HANG, probeMsFor } from './trials.js';

/** A reduction can get stuck. Up to this many failures of a rule are reduced, until one comes out this small. */
const MOST_REDUCTIONS = 4;
const SMALL_ENOUGH = 5;
/** A case of this size reduces quickly, and seldom gets stuck. */
const GOOD_START = 30;
const CASES_FOR_A_BETTER_START = 300;
const CASES_FOR_A_TRADE = 30;

type Options = Omit<Batch, 'indices'>;

interface Start {
  readonly case: Case;
  readonly violation: Violation;
}

/** The smallest counterexample that the failures of one rule lead to. */
export async function smallestOf(check: Check, failures: Tally['failures'], options: Options): Promise<Counterexample> {
  const results: Counterexample[] = [];
  const smallestFirst = failures.toSorted((left, right) => left.size - right.size);
  for (const { index, violation } of smallestFirst.slice(0, MOST_REDUCTIONS)) {
    const found = { case: caseAt(check.arbitrary, options.seed, index), violation };
    const start = endsSearch(failures, options.stopAtFirst) ? await betterStart(check, found, index, options) : found;
    let result = await shrink(check, start.case, start.violation, options);
    // A probe may have taken a slow case for a hang.
    if (start !== found && result.violation.explanation.endsWith(NOT_AGAIN))
      result = await shrink(check, found.case, violation, options);
    results.push(result);
    // A case that stays very large needs its size, and reducing another would take as long again.
    if (caseSize(result.case) <= SMALL_ENOUGH || caseSize(result.case) > 100) break;
  }
  return results.sort((left, right) => caseSize(left.case) - caseSize(right.case))[0];
}

/**
 * A search that ended at a failure has no others to choose from, so this tries the small cases that come next.
 * If any violation will do, it also trades a hang, which is slow to reduce, for another rule.
 */
async function betterStart(check: Check, found: Start, index: number, options: Options): Promise<Start> {
  const { seed, skip, timeoutMs, stopAtFirst } = options;
  const run = (one: Case, limitMs: number): Promise<Violation | undefined> =>
    attempt(check, one, new Judge(skip), limitMs);
  const sizeOf = (start: Start): number => caseSize(upTo(check, start.case, start.violation.step));
  const hangs = (start: Start): boolean => start.violation.rule === HANG;
  let best = found;
  for (let more = 1; more <= CASES_FOR_A_BETTER_START * Math.min(1, check.share); more++) {
    const trades = stopAtFirst && hangs(best);
    if (sizeOf(best) <= GOOD_START && !(trades && more <= CASES_FOR_A_TRADE)) break;
    const most = Math.max(sizeOf(best) >> 1, trades ? GOOD_START : 0);
    const short = upTo(check, caseAt(check.arbitrary, seed, index + more), most);
    const violation = caseSize(short) <= most && (await run(short, hangs(best) ? probeMsFor(check) : timeoutMs / 4));
    if (!violation) continue;
    const other = { case: short, violation };
    const isBetter =
      violation.rule === best.violation.rule ? sizeOf(other) < sizeOf(best) : stopAtFirst && !hangs(other);
    if (isBetter) best = other;
  }
  return best;
}
