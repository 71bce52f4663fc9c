import { MOST_BYTES_FILLED } from '../properties/allocator/payload.js';
import { ROUNDS_TO_SETTLE } from '../properties/allocator/rules/spread.js';
import { sizeOf } from '../properties/allocator/triggers.js';
import { caseAt } from '../properties/engine/arbitrary.js';
import { DEFAULT_RUNS, runCampaign } from '../properties/engine/campaign.js';
import type { Check } from '../properties/engine/check.js';
import { checksFor, connect } from '../properties/families.js';
import { forEachStep } from '../spec/repeat.js';
import type { Trace } from '../spec/short-term/trace.js';
import type { Sample } from './measure.js';

const SIZES = 1 << 16;

/** All of a default check, or only the check of that name. */
export async function checksOf(program: string, name: string): Promise<Check[]> {
  return (await checksFor(await connect(program))).filter((check) => name === 'all' || check.name === name);
}

/** An even sample of the sizes that these checks ask for and fill. */
export async function sizesOf(checks: readonly Check[]): Promise<Uint32Array> {
  const sizes: number[] = [];
  for (const check of checks) {
    await check.prepare?.(Number.POSITIVE_INFINITY);
    for (let index = 0; index < DEFAULT_RUNS * check.share; index++) {
      forEachStep((caseAt(check.arbitrary, 1, index) as Trace).operations, (step, _, round) => {
        const size = Number(sizeOf(step) ?? 0);
        if (size > 0 && size <= MOST_BYTES_FILLED && (check.name !== 'cycle' || round <= 2 * ROUNDS_TO_SETTLE))
          sizes.push(size);
      });
    }
  }
  await checks[0].remote?.stop();
  return Uint32Array.from({ length: SIZES }, (_, index) => sizes[Math.floor((index * sizes.length) / SIZES)]);
}

/** Nanoseconds by the clock for each checked step of a whole campaign. */
export function stepCost(checks: readonly Check[]): () => Promise<Sample> {
  return async () => {
    const start = performance.now();
    const { steps, counterexamples } = await runCampaign(checks, { runs: DEFAULT_RUNS });
    return [((performance.now() - start) * 1e6) / steps, counterexamples.length];
  };
}
