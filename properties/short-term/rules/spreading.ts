import { Spread } from '../../allocator/rules/spread.js';
import { endHeirs, windDown } from '../generate/wind-down.js';
import { type AfterRound, runAdded } from '../lines.js';
import type { TraceRun } from '../trace-run.js';

/** So many rounds of memory that is merely late hide well within what `Spread` allows. */
const ROUNDS_PER_DRAIN = 256;

/**
 * Follows a `repeat` for as long as each round ends with nothing live. Lazy collection may be behind, so the oracle
 * lets it catch up now and then, and after each refusal.
 */
export function followCycle(run: TraceRun, endsOnceSettled: boolean): AfterRound {
  const { judge, ledger } = run;
  const spread = new Spread(run.terms);
  let isCycle = true;
  let refusalsBefore = run.refusedRequests;
  let refusalsAtFirst: number | undefined;
  ledger.onArrival = (address, sizeBytes) => spread.grant(address, sizeBytes);
  return function* (round) {
    isCycle &&= ledger.live.length === 0;
    if (!isCycle) {
      ledger.onArrival = undefined;
      return !endsOnceSettled;
    }
    const refusals = run.refusedRequests - refusalsBefore;
    refusalsBefore = run.refusedRequests;
    refusalsAtFirst ??= refusals;
    spread.endRound(judge, refusals > refusalsAtFirst);
    if (endsOnceSettled) spread.tell(judge);
    if (refusals > refusalsAtFirst || round % ROUNDS_PER_DRAIN === 0) {
      const when = 'While all was let go after it';
      yield* runAdded(run, [{ type: 'tick' }], when);
      yield* runAdded(run, windDown(run), when);
      yield* runAdded(run, endHeirs(run.lifetimes), when);
    }
    return !(endsOnceSettled && spread.isSettled);
  };
}
