import { caseSize } from '../../spec/case.js';
import { caseAt } from './arbitrary.js';
import { attempt, type Check, HANG } from './check.js';
import { type Batch, type Failure, judgeUnder } from './search.js';
import { upTo } from './shrink.js';
import { probeMsFor } from './trials.js';

/** A case of this size reduces quickly, and seldom gets stuck. */
const GOOD_START = 30;
const CASES_FOR_A_BETTER_START = 300;
const CASES_FOR_A_TRADE = 30;

/**
 * A search that ends at its first failure has no others to choose from, so this tries the small cases that come next.
 * A hang is slow to reduce, and is traded for any other violation.
 */
export async function betterStart(
  check: Check,
  found: Failure,
  index: number,
  options: Omit<Batch, 'indices'>,
): Promise<Failure> {
  const { seed, timeoutMs, deadline } = options;
  const sizeOf = (start: Failure): number => caseSize(upTo(check, start.case, start.violation.step));
  const hangs = (start: Failure): boolean => start.violation.rule === HANG;
  let best = found;
  for (let more = 1; more <= CASES_FOR_A_BETTER_START * Math.min(1, check.share) && Date.now() < deadline; more++) {
    const trades = hangs(best) && more <= CASES_FOR_A_TRADE;
    if (sizeOf(best) <= GOOD_START && !trades) break;
    const most = Math.max(sizeOf(best) >> 1, hangs(best) ? GOOD_START : 0);
    const short = upTo(check, caseAt(check.arbitrary, seed, index + more), most);
    if (caseSize(short) > most || !check.arbitrary.reducer.isValid(short)) continue;
    const violation = await attempt(check, short, judgeUnder(options), hangs(best) ? probeMsFor(check) : timeoutMs / 4);
    if (!violation) continue;
    const other = { case: short, violation };
    if (violation.rule === best.violation.rule ? sizeOf(other) < sizeOf(best) : !hangs(other)) best = other;
  }
  return best;
}
