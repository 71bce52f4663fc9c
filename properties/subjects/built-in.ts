import { Compressor } from '../../impl/compaction/compressor.js';
import { Jonkers } from '../../impl/compaction/jonkers.js';
import { Lisp2 } from '../../impl/compaction/lisp2.js';
import { Mutator } from '../../impl/compaction/mutator.js';
import { ParallelSrc } from '../../impl/compaction/parallel/parallel-src.js';
import { Src } from '../../impl/compaction/src.js';
import type { CollectorName } from '../../spec/compaction/heap.js';
import { REFUTED_COMPACTION_CLAIMS } from '../compaction/claims.js';
import { collectorCheck } from '../compaction/collector-check.js';
import { type CollectorSubject, flatCollector, type MakeCollector } from '../compaction/collector-subject.js';
import { compactorChecks } from '../compaction/compactor-check.js';
import { flatCompactor } from '../compaction/flat-compactor.js';
import { type MakeMutator, mutatorCheck } from '../compaction/mutator-check.js';
import { THREADED_SRC } from '../compaction/parallel-subjects.js';
import type { Check } from '../runner/check.js';
import { REFUTED_SHORT_TERM_CLAIMS, SHORT_TERM_CLAIMS } from '../short-term/claims.js';
import { EXACT_RULES, EXPIRY_RULES, FIT_RULES, REGION_RULES } from '../short-term/exact-rules.js';
import { atContractLevel, compactFitTarget, regionsTarget, shortTermTarget } from '../short-term/targets.js';
import { traceChecks } from '../short-term/trace-check.js';

export const SERIAL_COLLECTORS = {
  lisp2: (heap, settings) => new Lisp2(heap, settings),
  jonkers: (heap, settings) => new Jonkers(heap, settings),
  src: (heap, settings) => new Src(heap, settings),
  compressor: (heap, settings) => new Compressor(heap, settings),
} as const satisfies Partial<Record<CollectorName, MakeCollector>>;

const serial = Object.entries(SERIAL_COLLECTORS) as [CollectorName, MakeCollector][];

export const COLLECTORS: readonly CollectorSubject[] = [
  ...serial.map(([name, make]) => flatCollector(name, name, make)),
  THREADED_SRC,
];

export function mutatorWith(make: MakeCollector): MakeMutator {
  return (config, settings, onCollection) =>
    new Mutator(config, { collector: (heap) => make(heap, settings), onCollection });
}

/** Every check of our own implementations. */
export const BUILT_IN_CHECKS: readonly Check[] = [
  ...serial.flatMap(([name, make]): Check[] => [
    collectorCheck(flatCollector(name, name, make)),
    mutatorCheck(name, mutatorWith(make)),
    ...compactorChecks(flatCompactor(name, make)).map((check) => ({
      ...check,
      share: check.share / 4,
      rules: check.rules.filter((rule) => !rule.startsWith('src.')),
      lacking: {},
    })),
  ]),
  { ...collectorCheck(THREADED_SRC), share: 0.4 },
  {
    ...mutatorCheck(
      THREADED_SRC.name,
      (config, settings, onCollection) =>
        new Mutator(config, { collector: (heap) => new ParallelSrc(heap, settings), shared: true, onCollection }),
      true,
    ),
    share: 0.05,
  },
  ...traceChecks(compactFitTarget('compact-fit'), { rules: [...EXACT_RULES, ...FIT_RULES] }),
  ...traceChecks(shortTermTarget('short-term'), { rules: [...EXACT_RULES, ...FIT_RULES, ...EXPIRY_RULES] }),
  ...traceChecks(regionsTarget('regions'), { rules: [...EXACT_RULES, ...EXPIRY_RULES, ...REGION_RULES] }),
  // Ours must also pass as anyone else's would, which tests the contract as much as it tests them.
  ...[compactFitTarget('compact-fit'), shortTermTarget('short-term'), regionsTarget('regions')].map((target) => {
    return { ...traceChecks(atContractLevel(target))[0], name: 'contract', share: 0.15, lacking: {} };
  }),
  ...SHORT_TERM_CLAIMS,
];

export const BUILT_IN_NAMES: readonly string[] = [...new Set(BUILT_IN_CHECKS.map((check) => check.subject))];

export const REFUTED_CLAIMS: readonly Check[] = [...REFUTED_COMPACTION_CLAIMS, ...REFUTED_SHORT_TERM_CLAIMS];

export function builtInChecks(name: string): Check[] {
  return BUILT_IN_CHECKS.filter((check) => check.subject === name);
}
