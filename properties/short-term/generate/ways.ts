import { BASE_CLOCK, type TraceStep } from '../../../spec/short-term/trace.js';
import { type Dice, times } from '../../engine/arbitrary.js';
import type { Terms } from '../offers.js';
import type { MemoryMethod } from '../subject.js';

/** A way to allocate objects and be rid of them: `open`, `allocate` and `letGo` for each, and `close`. */
export interface Way {
  readonly method: MemoryMethod;
  readonly open: readonly TraceStep[];
  allocate(object: string, size: number): TraceStep[];
  letGo(object: string): TraceStep[];
  /** Keeps the object, or its region, for longer. */
  readonly renew?: (object: string, extension: number, clock?: string) => TraceStep;
  /** `count` is the number of objects that a lazy subject without `collect` is given the time to free. */
  close(count: number): TraceStep[];
}

const region = 'r';

/** The ways that the subject offers, the most indirect first. */
export function waysOf(dice: Dice, { offers, maxExtension, collection }: Terms): Way[] {
  const has = (...methods: MemoryMethod[]): boolean => methods.every((method) => offers.has(method));
  const extension = dice.int(0, Math.min(1, maxExtension));
  const ticks = (count: number): TraceStep[] => times(has('tick') ? count : 0, () => ({ type: 'tick' }));
  const collected = (count: number): TraceStep[] =>
    collection === 'eager' ? [] : has('collect') ? [{ type: 'collect' }] : ticks(count);
  const renew: Way['renew'] = (object, extension, clock) => ({ type: 'refresh', object, extension, clock });
  const unregister: TraceStep = { type: 'unregister-region', region };
  const inRegion = {
    method: 'mallocInRegion' as const,
    open: [{ type: 'region', region } as const],
    allocate: (object: string, size: number): TraceStep[] => [{ type: 'malloc', object, size, region }],
    letGo: () => [],
  };
  const ways: (Way | false)[] = [
    has('mallocInRegion', 'unregisterRegion') && { ...inRegion, close: () => [unregister, ...ticks(1)] },
    has('mallocInRegion', 'refreshRegion') && {
      ...inRegion,
      renew: (_, extension, clock) => ({ type: 'refresh-region', region, extension, clock }),
      close: () => [
        { type: 'refresh-region', region, extension },
        ...ticks(extension + 1),
        ...collected(1),
        ...(has('unregisterRegion') ? [unregister] : []),
      ],
    },
    has('mallocOnClock') && {
      method: 'mallocOnClock',
      open: [],
      allocate: (object, size) => [{ type: 'malloc', object, size, clock: BASE_CLOCK }],
      letGo: () => [],
      renew: has('refresh') ? renew : undefined,
      close: (count) => [...ticks(1), ...collected(count)],
    },
    has('malloc', 'refresh') && {
      method: 'malloc',
      open: [],
      allocate: (object, size) => [{ type: 'malloc', object, size }, renew(object, extension)],
      letGo: () => [],
      renew,
      close: (count) => [...ticks(extension + 1), ...collected(count)],
    },
    has('malloc', 'free') && {
      method: 'malloc',
      open: [],
      allocate: (object, size) => [{ type: 'malloc', object, size }],
      letGo: (object) => [{ type: dice.pick(['free', 'free-oldest'] as const), object }],
      close: () => [],
    },
  ];
  return ways.filter((way) => way !== false);
}
