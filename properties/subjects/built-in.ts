import { Compressor } from '../../impl/compaction/compressor.js';
import { Jonkers } from '../../impl/compaction/jonkers.js';
import { Lisp2 } from '../../impl/compaction/lisp2.js';
import { Mutator } from '../../impl/compaction/mutator.js';
import { ParallelSrc } from '../../impl/compaction/parallel/parallel-src.js';
import { Src } from '../../impl/compaction/src.js';
import { createCompactFit } from '../../impl/short-term/non-moving.js';
import { ShortTermMemory } from '../../impl/short-term/short-term-memory.js';
import type { CollectorName } from '../../spec/compaction/heap.js';
import type { RuleName } from '../../spec/rules.js';
import { REFUTED_COMPACTION_CLAIMS } from '../compaction/claims.js';
import { collectorCheck } from '../compaction/collector-check.js';
import { type CollectorSubject, flatCollector, type MakeCollector } from '../compaction/collector-subject.js';
import { compactorChecks } from '../compaction/compactor-check.js';
import { flatCompactor } from '../compaction/flat-compactor.js';
import { MARKING_RACE } from '../compaction/marking-race.js';
import { MINOR_AFTER_FULL } from '../compaction/minor-check.js';
import { modelCheck } from '../compaction/model-check.js';
import { type MakeMutator, mutatorCheck } from '../compaction/mutator-check.js';
import { THREADED_SRC } from '../compaction/parallel-subjects.js';
import { READING_BACK } from '../compaction/reading-back.js';
import { WORK_SHARING } from '../compaction/work-sharing.js';
import { WORKER_FAILURE } from '../compaction/worker-failure.js';
import type { Check } from '../runner/check.js';
import { REFUTED_SHORT_TERM_CLAIMS, SHORT_TERM_CLAIMS } from '../short-term/claims.js';
import { EXACT_RULES, EXPIRY_RULES, FIT_RULES, REGION_RULES } from '../short-term/exact-rules.js';
import { GLOBAL_PROMISE } from '../short-term/global-promise.js';
import { ROOMIEST_PAGE } from '../short-term/roomiest-check.js';
import {
  atContractLevel,
  compactFitTarget,
  regionsTarget,
  shortTermTarget,
  withoutListener,
} from '../short-term/targets.js';
import { traceChecks } from '../short-term/trace-check.js';
import { upkeepCheck } from '../short-term/upkeep.js';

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

function mutatorWith(make: MakeCollector): MakeMutator {
  // A full collection is announced from inside the collector, so that one by any other collector is missed.
  return (config, settings, onCollection) =>
    new Mutator(config, {
      collector(heap) {
        const collector = make(heap, settings);
        return { collect: () => collector.collect((phase) => phase === 'mark' && onCollection('full')) };
      },
      onCollection: (kind) => kind === 'minor' && onCollection(kind),
    });
}

const withRule = (check: Check, rule: RuleName): Check => ({ ...check, rules: [...check.rules, rule] });

/** Every check of our own implementations. */
export const BUILT_IN_CHECKS: readonly Check[] = [
  ...serial.flatMap(([name, make]): Check[] => [
    withRule(collectorCheck(flatCollector(name, name, make)), 'compaction.no-needless-work'),
    mutatorCheck(name, mutatorWith(make)),
    ...compactorChecks(flatCompactor(name, make)).map((check) => ({
      ...check,
      share: check.share / 4,
      rules: check.rules.filter((rule) => !rule.startsWith('src.')),
      lacking: {},
    })),
    modelCheck(name),
  ]),
  {
    ...mutatorCheck('src', (config) => new Mutator(config), { silent: true }),
    name: 'programs with the defaults',
    share: 0.02,
    situations: [],
  },
  MINOR_AFTER_FULL,
  READING_BACK,
  { ...collectorCheck(THREADED_SRC), share: 0.4 },
  {
    ...mutatorCheck(
      THREADED_SRC.name,
      (config, settings, onCollection) =>
        new Mutator(config, { collector: (heap) => new ParallelSrc(heap, settings), shared: true, onCollection }),
      { parallel: true },
    ),
    share: 0.05,
  },
  modelCheck('src-parallel'),
  MARKING_RACE,
  WORK_SHARING,
  WORKER_FAILURE,
  ...traceChecks(compactFitTarget('compact-fit'), { rules: [...EXACT_RULES, ...FIT_RULES] }),
  ...traceChecks(shortTermTarget('short-term'), { rules: [...EXACT_RULES, ...FIT_RULES, ...EXPIRY_RULES] }),
  ...traceChecks(regionsTarget('regions'), { rules: [...EXACT_RULES, ...EXPIRY_RULES, ...REGION_RULES] }),
  // Ours must also pass as anyone else's would, which tests the contract as much as it tests them.
  ...[compactFitTarget('compact-fit'), shortTermTarget('short-term'), regionsTarget('regions')].map((target) => {
    return { ...traceChecks(atContractLevel(target))[0], name: 'contract', share: 0.15, lacking: {} };
  }),
  ...[
    compactFitTarget('compact-fit', (config) => createCompactFit(config)),
    regionsTarget('regions', (config) => new ShortTermMemory(config)),
  ].map((target) => {
    return {
      ...traceChecks(withoutListener(target))[0],
      name: 'contract without a listener',
      share: 0.03,
      lacking: {},
    };
  }),
  upkeepCheck('short-term', shortTermTarget),
  upkeepCheck('regions', regionsTarget),
  ...SHORT_TERM_CLAIMS,
  GLOBAL_PROMISE,
  ROOMIEST_PAGE,
];

export const BUILT_IN_NAMES: readonly string[] = [...new Set(BUILT_IN_CHECKS.map((check) => check.subject))];

export const REFUTED_CLAIMS: readonly Check[] = [...REFUTED_COMPACTION_CLAIMS, ...REFUTED_SHORT_TERM_CLAIMS];

export function builtInChecks(name: string): Check[] {
  return BUILT_IN_CHECKS.filter((check) => check.subject === name);
}
