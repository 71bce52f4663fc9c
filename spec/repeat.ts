import { match, P } from 'ts-pattern';
import { isAllocatorType, productOf } from './allocator/operations.js';
import { badInput } from './errors.js';
import type { Operation, TraceStep } from './short-term/trace.js';

export const MOST_UNROLLED_STEPS = 10_000_000;

/** How many steps run, with each `repeat` written out. Undefined if a `repeat` and a `done` do not pair up. */
export function unrolledLength(steps: readonly TraceStep[]): number | undefined {
  const factors = [1];
  let length = 0;
  for (const step of steps) {
    if (step.type === 'repeat') factors.push(step.times * factors[factors.length - 1]);
    else if (step.type === 'done' && factors.length === 1) return undefined;
    // An empty round takes time too.
    else length += step.type === 'done' ? (factors.pop() as number) : factors[factors.length - 1];
  }
  return factors.length === 1 ? length : undefined;
}

/** `round` counts from 1 inside a `repeat`, and is 0 outside. */
type Visitor = (step: TraceStep, index: number, round: number) => void;

/** Visits the steps in the order in which they run. */
export function forEachStep(steps: readonly TraceStep[], visit: Visitor): void {
  stepper(steps, visit)(Number.POSITIVE_INFINITY);
}

/** Gives a function that visits up to so many more steps, and tells whether any are left. */
export function stepper(steps: readonly TraceStep[], visit: Visitor): (most: number) => boolean {
  const open: { start: number; round: number; times: number }[] = [];
  let inner: (typeof open)[number] | undefined;
  let index = 0;
  return (most) => {
    for (let done = 0; index < steps.length && done < most; index++, done++) {
      const step = steps[index];
      if (step.type === 'repeat') {
        // Inside a repeat of 0 rounds nothing runs, and no time may pass either.
        inner = { start: index, round: 1, times: inner?.times === 0 ? 0 : step.times };
        open.push(inner);
      } else if (step.type !== 'done') {
        if (inner?.times !== 0) visit(step, index, inner?.round ?? 0);
      } else if (inner && inner.round++ < inner.times) index = inner.start;
      else {
        open.pop();
        inner = open.at(-1);
      }
    }
    return index < steps.length;
  };
}

export interface Unrolled<S> {
  readonly steps: readonly S[];
  /** For each step, the index of the one that it comes from. Undefined if that is its own. */
  readonly origins?: readonly number[];
}

export const allocates = ({ type }: TraceStep): boolean =>
  type === 'malloc' || type === 'calloc' || type === 'aligned-alloc';

/** Gives each step, in the order in which they run, the block of its row: `a`, `a~2`, `a~3` and so on. */
export function rowNamer(): (step: TraceStep, round: number) => TraceStep {
  const rows = new Map<string, { names: string[]; first: number; made: number }>();
  return (step, round) => {
    if (!('object' in step)) return step;
    const row = rows.get(step.object) ?? { names: [], first: 0, made: 0 };
    const isEmpty = row.first === row.names.length;
    rows.set(step.object, row);
    if (allocates(step) && (round > 0 || isEmpty))
      row.names.push(++row.made === 1 ? step.object : `${step.object}~${row.made}`);
    if (step.type === 'free-oldest')
      return Object.assign({}, step, {
        type: 'free',
        object: isEmpty ? step.object : row.names[row.first++],
      } as object);
    const object = row.first < row.names.length ? row.names[row.names.length - 1] : step.object;
    if (!isEmpty && (step.type === 'free' || step.type === 'free-sized')) row.names.pop();
    return Object.assign({}, step, { object });
  };
}

/** The trace with no `repeat`. */
export function unrolled(given: readonly TraceStep[]): Unrolled<TraceStep> {
  if (!given.some(({ type }) => type === 'repeat' || type === 'free-oldest')) return { steps: given };
  const named = rowNamer();
  const steps: TraceStep[] = [];
  const origins: number[] = [];
  forEachStep(given, (step, index, round) => {
    origins.push(index);
    steps.push(named(step, round));
  });
  return { steps, origins };
}

/** What a step is to a memory with only malloc, realloc and free, if it is anything. */
export function plainStep(step: TraceStep): Operation | undefined {
  return match(step)
    .returnType<Operation | undefined>()
    .with({ type: 'calloc' }, ({ count, each, ...rest }) => ({ ...rest, type: 'malloc', size: productOf(count, each) }))
    .with({ type: 'aligned-alloc' }, ({ alignment, ...rest }) => ({ ...rest, type: 'malloc' }))
    .with({ type: P.union('free-sized', 'free-oldest') }, (free) => ({ ...free, type: 'free' }))
    .with({ type: 'realloc-sized' }, (realloc) => ({ ...realloc, type: 'realloc' }))
    .with({ type: P.union('arena', 'arena-reset', 'arena-mark', 'arena-rewind') }, () => undefined)
    .with({ type: P.union('check-integrity', 'maintain', 'schedule', 'repeat', 'done') }, () => undefined)
    .otherwise((operation) => operation);
}

/** The trace for short-term memory: no `repeat`, and a malloc for each calloc and aligned request. */
export function plainSteps(given: readonly TraceStep[]): Unrolled<Operation> {
  const { steps, origins } = unrolled(given);
  if (!steps.some(({ type }) => isAllocatorType(type))) return { steps: steps as readonly Operation[], origins };
  const plain = steps.map((step, index) => {
    const operation = isAllocatorType(step.type) ? plainStep(step) : (step as Operation);
    if (operation) return operation;
    const reason = `short-term memory has no ${step.type}; give such a trace to "check --case", with an allocator`;
    throw badInput(reason, `step ${(origins?.[index] ?? index) + 1}`);
  });
  return { steps: plain, origins };
}
