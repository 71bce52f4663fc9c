import { runCampaign } from '../properties/engine/campaign.js';
import { type Check, examine } from '../properties/engine/check.js';
import { memoryTarget } from '../properties/short-term/adapters/our-memories.js';
import { traceChecks } from '../properties/short-term/trace-check.js';
import { DEFAULT_CONFIG } from '../spec/short-term/config.js';
import type { Operation } from '../spec/short-term/trace.js';
import type { Sample } from './measure.js';
import { randomSource } from './synthetic-heap.js';

/** A program that allocates `live` blocks and then replaces random ones, for `steps` steps in all. */
export function steadyLog(live: number, steps: number): Operation[] {
  const random = randomSource(42);
  const names: string[] = [];
  const operations: Operation[] = [];
  while (operations.length < steps) {
    const index = names.length < live ? names.length : random() % live;
    if (index < names.length) operations.push({ type: 'free', object: names[index] });
    names[index] = `o${operations.length}`;
    operations.push({ type: 'malloc', object: names[index], size: 16 + (random() % 240) });
  }
  return operations;
}

/** Microseconds for each step at the exact level, once `live` blocks are live. It takes in one audit or more. */
export function checkedSteps(live: number): () => Promise<Sample> {
  const steady = 110_000;
  const operations = steadyLog(live, live + steady);
  return async () => {
    const times: number[] = [];
    const onTransition = (_: unknown, step: number): void => {
      if (step === live || step === operations.length) times.push(performance.now());
    };
    const [check] = traceChecks(memoryTarget('bench'), { onTransition });
    const violation = await examine(check, { kind: 'trace', config: DEFAULT_CONFIG, operations });
    if (violation) throw new Error(violation.explanation);
    return [((times[1] - times[0]) * 1000) / steady, 0];
  };
}

/** Checked steps a second in a whole campaign, with the time that generating the cases takes. */
export function campaignRate(check: Check): () => Promise<Sample> {
  return async () => {
    const start = performance.now();
    const { steps, counterexamples } = await runCampaign([{ ...check, share: 1 }], { runs: 500 });
    return [(steps * 1000) / (performance.now() - start), counterexamples.length];
  };
}
