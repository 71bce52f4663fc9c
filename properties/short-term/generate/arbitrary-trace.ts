import type fc from 'fast-check';
import { configWith, type MemoryConfig } from '../../../spec/short-term/config.js';
import type { Trace } from '../../../spec/short-term/trace.js';
import { compactFitTarget, reapsTarget, regionsTarget, shortTermTarget } from '../adapters/our-memories.js';
import { arbitraryTraceFor } from './traces.js';

const TARGETS = {
  'compact-fit': compactFitTarget,
  'short-term': shortTermTarget,
  regions: regionsTarget,
  reaps: reapsTarget,
};

/**
 * Traces for the model's `step`. Each has a config of its own unless you give one. Some steps are misuse, which the
 * model refuses.
 */
export function arbitraryTrace(
  system: keyof typeof TARGETS = 'short-term',
  config?: Partial<MemoryConfig>,
): fc.Arbitrary<Trace> {
  return arbitraryTraceFor(TARGETS[system](system), { fixed: config && configWith(config) });
}
