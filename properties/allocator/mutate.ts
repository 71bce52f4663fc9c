import { forEachStep, unrolledLength } from '../../spec/repeat.js';
import type { Trace, TraceStep } from '../../spec/short-term/trace.js';
import type { Dice } from '../engine/arbitrary.js';
import { mutatedSteps } from '../engine/mutate.js';
import type { Material } from '../engine/reducer.js';
import { filledBytesOf } from './payload.js';
import { paired } from './reduce-repeats.js';
import { sizeOf } from './triggers.js';

const AMOUNTS = ['size', 'count', 'alignment', 'times', 'choice', 'bytes', 'extension'];
const MOST_STEPS = 300_000;
const MOST_BYTES = 1 << 27;
/** A subject may clear or copy all that it grants. */
const MOST_BYTES_IN_LOOPS = 1 << 30;

export function mutatedTrace(trace: Trace, dice: Dice, material: Material<Trace>): Trace {
  const suffix = dice.pick(['', `-${dice.int(1, 999)}`]);
  const donor = material.donor.operations.flatMap((step): TraceStep[] =>
    step.type === 'arena' ? [] : ['object' in step ? { ...step, object: step.object.slice(0, 12) + suffix } : step],
  );
  const operations = paired(mutatedSteps(trace.operations, dice, { ...material, donor }, AMOUNTS));
  return isAffordable(operations) ? { ...trace, operations } : trace;
}

function isAffordable(steps: readonly TraceStep[]): boolean {
  if (!((unrolledLength(steps) ?? 0) <= MOST_STEPS)) return false;
  let [filled, looped] = [0, 0];
  forEachStep(steps, (step, _, round) => {
    const size = Number(sizeOf(step) ?? 0);
    filled += filledBytesOf(size);
    looped += round > 1 ? size : 0;
  });
  return filled <= MOST_BYTES && looped <= MOST_BYTES_IN_LOOPS;
}
