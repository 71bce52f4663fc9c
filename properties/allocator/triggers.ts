import { productOf, type Size } from '../../spec/allocator/operations.js';
import { unrolledLength } from '../../spec/repeat.js';
import type { Trace, TraceStep } from '../../spec/short-term/trace.js';
import type { Trigger } from '../engine/check.js';
import { paired } from './reduce-repeats.js';
import type { SizeTerms } from './subject.js';

/** Rarest first. A step of another type than these is as plain as a malloc. */
const SUSPECTS = [
  ...['thread', 'maintain', 'arena-rewind', 'calloc', 'aligned-alloc', 'realloc-sized', 'free-sized', 'arena'],
  ...['finalizer', 'unregister-clock', 'unregister-region', 'refresh-region', 'region', 'clock'],
];
const COMMON_SUSPECTS = ['realloc', 'arena-reset', 'refresh', 'free'];
const A_HUGE_SIZE = 1 << 22;
const A_LONG_CASE = 200;
/** Below this, a size that cannot shrink says little about the bug. */
const A_TELLING_SIZE = 64;

export const sizeOf = (step: TraceStep): Size | undefined =>
  step.type === 'calloc' ? productOf(step.count, step.each) : 'size' in step ? step.size : undefined;

function without(what: string, isTrigger: (step: TraceStep) => boolean, isExotic = false): Trigger<Trace> {
  return {
    what,
    isExotic,
    without: (trace) =>
      trace.operations.some(isTrigger)
        ? { ...trace, operations: trace.operations.filter((step) => !isTrigger(step)) }
        : trace,
  };
}

function withoutSizes(least: Size, most: number, isExotic = false, onlyIn?: string): Trigger<Trace> {
  const isInRange = (size: Size | undefined): boolean => size !== undefined && size >= least && size <= most;
  const isTrigger = (step: TraceStep): boolean => isInRange(sizeOf(step)) && step.type === (onlyIn ?? step.type);
  return { ...without(`${onlyIn ?? 'sizes'} from ${least} to ${most}`, isTrigger, isExotic), isSpecific: !onlyIn };
}

const withoutType = (type: string): Trigger<Trace> =>
  without(
    type,
    (step) =>
      step.type === type ||
      (type === 'free' && step.type === 'free-oldest') ||
      (type === 'thread' && step.thread !== undefined),
  );

/** Each `repeat` has fewer rounds, and the rest is cut off. */
function shorterThan(length: number): Trigger<Trace> {
  const most = Math.floor(length / 4);
  return {
    what: 'long cases',
    without(trace) {
      if ((unrolledLength(trace.operations) ?? 0) <= most) return trace;
      const start = paired(trace.operations.slice(0, most));
      const factor = Math.min(1, most / (unrolledLength(start) || 1));
      return {
        ...trace,
        operations: start.map((step) =>
          step.type === 'repeat' ? { ...step, times: Math.ceil(step.times * factor) } : step,
        ),
      };
    },
  };
}

/** What a shrunk trace most likely needs in order to fail. */
export async function triggersOf(
  trace: Trace,
  fails: (variant: Trace) => Promise<boolean>,
  { minSize, maxSize }: SizeTerms,
): Promise<Trigger<Trace>[]> {
  const { operations } = trace;
  const sizes = operations.flatMap((step) => sizeOf(step) ?? []).map(Number);
  const largest = sizes.reduce((left, right) => Math.max(left, right), 0);
  const typesAmong = (suspects: readonly string[]): Trigger<Trace>[] =>
    suspects.filter((type) => operations.some((step) => step.type === type)).map(withoutType);
  const length = unrolledLength(operations) ?? 0;
  if (largest > Math.max(4 * maxSize, A_HUGE_SIZE))
    return [withoutSizes(Math.max(4 * maxSize, Math.min(2 ** 30, largest)), Number.POSITIVE_INFINITY, true)];
  if (sizes.includes(0)) return [withoutSizes(0, 0)];
  const rare = typesAmong(SUSPECTS);
  if (rare.length > 0) return rare;
  if (length >= A_LONG_CASE) return [shorterThan(length)];
  const common = typesAmong(COMMON_SUSPECTS);
  if (largest <= (common.length > 0 ? Math.max(A_TELLING_SIZE, minSize) : Math.max(1, minSize))) return common;
  const size = largest;
  let isOpenEnded = false;
  for (const larger of [2 * size, 2 * size - 1, 2 * size + 1, 3 * size, size + 256, size + 4096].filter(
    (other) => other > 1.2 * size,
  ))
    isOpenEnded ||= await fails({
      ...trace,
      operations: operations.map((step) =>
        'size' in step && step.size === largest ? { ...step, size: larger } : step,
      ),
    });
  const isInRealloc = operations.every((step) => sizeOf(step) !== size || step.type === 'realloc');
  const most = isOpenEnded ? Number.POSITIVE_INFINITY : Math.ceil(1.125 * size) + 16;
  return [withoutSizes(size, most, false, isInRealloc ? 'realloc' : undefined), ...common];
}
