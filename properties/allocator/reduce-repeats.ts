import { allocates, MOST_UNROLLED_STEPS, unrolled, unrolledLength } from '../../spec/repeat.js';
import type { Trace, TraceStep } from '../../spec/short-term/trace.js';
import { smaller } from '../engine/reducer.js';

/** Above this many rounds a try is costly, and the exact number says little. */
const MOST_ROUNDS_TO_BISECT = 2000;
const MOST_STEPS_TO_UNROLL = 40;
const A_LONG_CASE = 200;

/** Without any `repeat` or `done` that has lost its partner. */
export function paired(steps: readonly TraceStep[]): readonly TraceStep[] {
  const open: number[] = [];
  const lone = new Set<number>();
  steps.forEach(({ type }, index) => {
    if (type === 'repeat') open.push(index);
    else if (type === 'done' && open.pop() === undefined) lone.add(index);
  });
  for (const index of open) lone.add(index);
  return lone.size === 0 ? steps : steps.filter((_, index) => !lone.has(index));
}

export const hasValidRepeats = ({ operations }: Trace): boolean =>
  (unrolledLength(operations) ?? Number.POSITIVE_INFINITY) <= MOST_UNROLLED_STEPS;

function* fewerRounds(times: number): Generator<number> {
  if (times <= MOST_ROUNDS_TO_BISECT) return yield* smaller(times, 2);
  const power = 2 ** Math.floor(Math.log2(times - 3));
  yield* [2, times >> 6, times >> 3, times >> 1, power - 1, power, power + 1, power + 2].filter(
    (fewer) => fewer < times && fewer >= 2,
  );
  if (times > 1.1 * power) yield Math.floor(0.85 * times);
}

export function* repeatEdits(trace: Trace): Generator<() => Trace> {
  const { operations } = trace;
  const withRounds = (times: number, isChanged: (step: TraceStep) => boolean) => (): Trace => ({
    ...trace,
    operations: operations.map((step) => (isChanged(step) ? { type: 'repeat', times } : step)),
  });
  const repeats = operations.filter((step) => step.type === 'repeat');
  // A crowd that is made and then freed needs both counts to shrink together.
  for (const times of new Set(repeats.map((step) => step.times)))
    for (const fewer of fewerRounds(times))
      yield withRounds(fewer, (step) => step.type === 'repeat' && step.times === times);
  for (const repeat of repeats.filter((step) => repeats.some((other) => other !== step && other.times === step.times)))
    for (const fewer of fewerRounds(repeat.times)) yield withRounds(fewer, (step) => step === repeat);
  if (repeats.length > 0 && (unrolledLength(operations) ?? 0) <= MOST_STEPS_TO_UNROLL)
    yield () => ({ ...trace, operations: unrolled(operations).steps });
}

/** A long case often needs only its length: many blocks at once, or many in turn. */
export function* shortcuts(trace: Trace): Generator<() => Trace> {
  const { operations } = trace;
  const length = unrolledLength(operations) ?? 0;
  if (length < A_LONG_CASE) return;
  const counts = new Map<string, [count: number, step: TraceStep]>();
  for (const step of operations.filter(allocates)) {
    const key = `${step.type} ${'size' in step && step.size}`;
    counts.set(key, [(counts.get(key)?.[0] ?? 0) + 1, step]);
  }
  const head = operations.slice(0, Number(operations[0].type === 'arena'));
  const done = { type: 'done' } as const;
  for (const [, step] of [...counts.values()].sort(([left], [right]) => right - left).slice(0, 2)) {
    const request = { ...step, object: 'a' } as TraceStep;
    const bytes = 'size' in step ? Number(step.size) : Number.POSITIVE_INFINITY;
    const repeat = { type: 'repeat', times: Math.min(length, Math.floor(2 ** 27 / (bytes + 16))) } as const;
    const free = { type: 'free', object: 'a' } as const;
    const loops: TraceStep[][] = [
      [repeat, request, done],
      [repeat, request, free, done],
      [request, repeat, request, { ...free, type: 'free-oldest' }, done],
    ];
    for (const loop of loops)
      if (repeat.times > 1 && head.length + loop.length < operations.length)
        yield () => ({ ...trace, operations: [...head, ...loop] });
  }
}
