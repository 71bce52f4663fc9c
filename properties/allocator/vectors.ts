import { initialAllocator, stepAllocator } from '../../model/allocator/blocks.js';
import { refusalIn } from '../../model/refusal.js';
import { productOf } from '../../spec/allocator/operations.js';
import { unrolled } from '../../spec/repeat.js';
import type { Trace, TraceStep } from '../../spec/short-term/trace.js';
import type { AllocatorVector } from '../../spec/vectors.js';
import { CaseArbitrary, type Dice } from '../engine/arbitrary.js';
import { ordinaryTrace, traceOf } from './generate/traces.js';
import { traceReducer } from './reduce.js';
import { termsOf } from './subject.js';

const MOST_STEPS = 200;
const REQUESTS = ['malloc', 'calloc', 'alignedAlloc'];
const HEAP = ['free', 'realloc', 'freeSized', 'reallocSized'];
const ARENA = ['arenaReset', 'arenaMark', 'arenaRewind'];

/** A trace for a heap, an arena or both, with no `repeat`. A step that comes twice is often misuse. */
function vectorTrace(dice: Dice): Trace {
  const offers = new Set([...REQUESTS, ...dice.pick([HEAP, ARENA, [...HEAP, ...ARENA]])]);
  const { steps } = unrolled(ordinaryTrace(dice, termsOf({ minSize: 0, refusesOversize: false }, offers)).operations);
  return traceOf(steps.slice(0, MOST_STEPS).flatMap((step) => (dice.chance(0.02) ? [step, step] : [step])));
}

export const arbitraryVectorTrace = (): CaseArbitrary<Trace> => new CaseArbitrary(vectorTrace, traceReducer);

export function allocatorVector({ operations }: Trace): AllocatorVector {
  let state = initialAllocator();
  let top = 4096;
  // The answers are a bump pointer's. In one vector in three, some are 9 bytes too low.
  const errs = operations.length % 3 === 0;
  const steps = operations.map((operation, index): AllocatorVector['steps'][number] => {
    const size = sizeOf(operation);
    const held = 'object' in operation ? state.blocks.get(operation.object)?.alignment : undefined;
    const alignment = Math.max(16, 'alignment' in operation ? operation.alignment : (held ?? 0));
    const start = Math.ceil(top / alignment) * alignment;
    const address = size === undefined ? undefined : start - (errs && (index % 5 === 4 || alignment > 16) ? 9 : 0);
    const { state: after, events } = stepAllocator(state, operation, address);
    const refused = refusalIn(events)?.code;
    if (size !== undefined) top = start + size;
    state = after;
    return {
      operation: operation as AllocatorVector['steps'][number]['operation'],
      refused,
      ended: events.flatMap((event) => (event.type === 'ended' ? [event.object] : [])),
      liveBytes: [...after.blocks.values()].reduce((sum, block) => sum + Number(block.size), 0),
      answer:
        address === undefined || refused
          ? undefined
          : {
              address,
              isMisaligned: events.some(({ type }) => type === 'misaligned'),
              overlaps: events.flatMap((event) => (event.type === 'overlaps' ? [event.other] : [])),
            },
    };
  });
  return { kind: 'allocator', steps };
}

function sizeOf(step: TraceStep): number | undefined {
  if (step.type === 'calloc') return Number(productOf(step.count, step.each));
  return 'size' in step ? Number(step.size) : undefined;
}
