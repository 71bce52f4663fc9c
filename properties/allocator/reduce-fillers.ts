import { allocates } from '../../spec/repeat.js';
import type { Trace, TraceStep } from '../../spec/short-term/trace.js';
import { chunkSizes } from '../engine/reducer.js';
import { sizeOf } from './triggers.js';

/** Roundings and headers that allocators have. */
const LAYOUTS = [
  [16, 0],
  [8, 8],
  [16, 16],
  [8, 0],
  [1, 0],
  [8, 16],
];
const MOST_FILLERS = 400;

/** Blocks that only take up room cannot go, but one block that takes as much may do for several. */
export function* mergedFillers(trace: Trace): Generator<() => Trace> {
  const { operations } = trace;
  const used = new Set(operations.flatMap((step) => ('object' in step && !allocates(step) ? [step.object] : [])));
  const fillers = operations
    .filter((step) => allocates(step) && 'object' in step && !used.has(step.object))
    .slice(0, -1);
  if (fillers.length > MOST_FILLERS || operations.some(({ type }) => type === 'repeat')) return;
  for (const count of chunkSizes(fillers.length)) {
    for (let from = 0; count > 1 && from + 1 < fillers.length; from += count) {
      const [first, ...rest] = fillers.slice(from, from + count) as (TraceStep & { object: string })[];
      const sizes = LAYOUTS.map(([unit, header]) =>
        [first, ...rest].reduce((sum, step) => sum + roomOf(step, unit) + header, -header),
      );
      for (const size of new Set(sizes.filter((one) => one < 2 ** 31))) {
        const merged: TraceStep =
          first.type === 'malloc' ? { ...first, size } : { type: 'malloc', object: first.object, size };
        yield () => ({
          ...trace,
          operations: operations.flatMap((step) =>
            step === first ? [merged] : rest.includes(step as typeof first) ? [] : [step],
          ),
        });
      }
    }
  }
}

/** An arena, and the largest block in it, shrink by the same multiple of any alignment. */
export function* smallerArena(trace: Trace): Generator<() => Trace> {
  const [arena, ...rest] = trace.operations;
  const sized = rest.filter((step) => 'size' in step && typeof step.size === 'number') as (TraceStep & {
    size: number;
  })[];
  if (arena?.type !== 'arena' || sized.length === 0) return;
  const largest = sized.reduce((best, step) => (step.size > best.size ? step : best));
  for (let cut = 2 ** Math.floor(Math.log2(Math.min(arena.bytes, largest.size) - 1)); cut >= 1; cut /= 2) {
    const others = rest.map((step) => (step === largest ? { ...largest, size: largest.size - cut } : step));
    yield () => ({ ...trace, operations: [{ ...arena, bytes: arena.bytes - cut }, ...others] });
  }
}

function roomOf(step: TraceStep, rounding: number): number {
  const unit = Math.max(rounding, 'alignment' in step ? step.alignment : 1);
  return Math.ceil(Number(sizeOf(step)) / unit) * unit;
}
