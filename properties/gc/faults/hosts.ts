import { GC_METHOD_NAMES, type GcMethod } from '../../../spec/gc/operations.js';
import type { GcLimits } from '../../../spec/gc/program.js';
import type { Check } from '../../engine/check.js';
import type { Fault } from '../../engine/fault.js';
import { gcChecksFor, unhurried } from '../checks-for.js';
import type { GcHooks, GcSession, GcSubject } from '../subject.js';
import { Counting, DeletionBarrier, Generational, InsertionBarrier, MarkSweep } from './mark-sweep.js';
import { Cheney, Threading } from './moving.js';
import { ROOTS } from './toy-heap.js';

export type Toy = new (hooks: GcHooks, end: number) => GcSession;

/** The correct collectors that carry the faults. */
export const HOSTS: Readonly<Record<string, Toy>> = {
  'mark-sweep': MarkSweep,
  'insertion-barrier': InsertionBarrier,
  'deletion-barrier': DeletionBarrier,
  generational: Generational,
  counting: Counting,
  cheney: Cheney,
  threading: Threading,
};

export interface ToyOptions {
  /** How it shows what it reclaims. Most real collectors show nothing, which makes a fault harder to find. */
  readonly shows?: readonly ('frees' | 'usedBlocks' | 'usedBytes')[];
  readonly without?: readonly GcMethod[];
  readonly heapWords?: number;
  readonly reclaims?: GcLimits['reclaims'];
}

export function toySubject(name: string, toy: Toy, options: ToyOptions = {}): GcSubject {
  const is = (host: Toy): boolean => toy === host || toy.prototype instanceof host;
  const { shows = [], without = [], heapWords = is(Cheney) ? 8192 : 2048 } = options;
  const { reclaims = is(Counting) ? 'acyclic' : 'all' } = options;
  const lacks: readonly GcMethod[] = [
    ...without,
    ...(['usedBlocks', 'usedBytes'] as const).filter((gauge) => !shows.includes(gauge)),
    ...(is(Cheney) ? (['pin', 'unpin', 'address'] as const) : []),
    ...(is(Counting) ? (['allocateWeak', 'deref', 'allocateEphemeron', 'lookup', 'hash', 'usedBytes'] as const) : []),
  ];
  const hidden = Object.fromEntries(
    GC_METHOD_NAMES.filter((method) => lacks.includes(method)).map((method) => [method, undefined]),
  );
  return {
    kind: 'gc',
    name,
    limits: { maxRoots: ROOTS, maxReferences: 40, maxData: 16, reclaims, reclaimsWithin: 1 },
    open: (hooks) =>
      Object.assign(new toy(shows.includes('frees') ? hooks : { ...hooks, freed() {} }, heapWords), hidden),
  };
}

/** Without these, nothing but frees, gauges and refusals shows that garbage stays. */
export const WATCHERS: readonly GcMethod[] = ['allocateWeak', 'deref', 'allocateEphemeron', 'lookup', 'setFinalizer'];

export function fault(shortName: string, mistake: string, toy: Toy, options?: ToyOptions): Fault {
  const name = `gc-${shortName}`;
  const checks = async (): Promise<Check[]> =>
    (await gcChecksFor(toySubject(name, toy, options), undefined)).map(unhurried);
  return { name, mistake, level: 'contract', checks };
}
