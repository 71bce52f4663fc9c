import { DEFAULT_CONFIG } from '../../spec/short-term/config.js';
import type { Trace, TraceStep } from '../../spec/short-term/trace.js';
import { traceReducer } from '../allocator/reduce.js';
import { CaseArbitrary, type Dice, diceFor } from '../engine/arbitrary.js';
import { DEFAULT_RUNS } from '../engine/campaign.js';
import type { Check } from '../engine/check.js';
import { crowd, cycle, marathon, sweep, sweepCases } from './generate/deep.js';
import { type Terms, termsOf } from './offers.js';
import type { MemoryTarget } from './subject.js';
import { runTrace, traceChecks } from './trace-check.js';

export interface Effort {
  /** For each shape, its cases in a default campaign. A sweep without a number is whole. */
  readonly cases: {
    readonly sweep?: number;
    readonly crowd: number;
    readonly marathon: number;
    readonly cycle: number;
  };
  /** The length of a crowd or a marathon, as a share of what wraps a counter of 16 bits. */
  readonly scale: number;
}

const FULL_EFFORT: Effort = { cases: { crowd: 4, marathon: 4, cycle: 12 }, scale: 1 };

/** The costly shapes of case. */
export function deepChecks(target: MemoryTarget, { cases, scale } = FULL_EFFORT): Check<Trace>[] {
  const [traces] = traceChecks(target);
  const shape = (
    name: string,
    count: number,
    budgetMs: number,
    make: (dice: Dice, terms: Terms, index: number, scale: number) => TraceStep[],
  ): Check<Trace> => ({
    ...traces,
    ...{ name: `short-term ${name}`, share: count / DEFAULT_RUNS, budgetMs, situations: [], lacking: {} },
    arbitrary: new CaseArbitrary((dice, index = dice.int(0, 999)) => {
      const config = target.drawConfig(dice);
      return { kind: 'trace', config, operations: make(dice, termsOf(target, config), index, scale) };
    }, traceReducer),
  });
  return [
    // Correct subjects settle in a few hundred rounds, so only one that spreads uses this much time.
    {
      ...shape('cycle', cases.cycle, 10_000, cycle),
      *examine(trace, judge) {
        yield* runTrace(target, trace, judge, { endsCycles: true });
      },
    } satisfies Check<Trace>,
    shape('sweep', cases.sweep ?? sweepCases(diceFor(0), termsOf(target, DEFAULT_CONFIG)), 1500, sweep),
    shape('crowd', cases.crowd, 2000, crowd),
    shape('marathon', cases.marathon, 2500, marathon),
  ].filter(({ share }) => share > 0);
}
