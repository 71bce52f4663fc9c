import { Compressor } from '../../impl/compaction/compressor.js';
import { Jonkers } from '../../impl/compaction/jonkers.js';
import { Lisp2 } from '../../impl/compaction/lisp2.js';
import { Mutator } from '../../impl/compaction/mutator.js';
import { ParallelSrc } from '../../impl/compaction/parallel/parallel-src.js';
import { Src } from '../../impl/compaction/src.js';
import type { CollectorName } from '../../spec/compaction/heap.js';
import type { Check } from '../engine/check.js';
import { type CollectorSubject, flatCollector, type MakeCollector } from './adapters/collector-subject.js';
import { flatCompactor } from './adapters/flat-compactor.js';
import { THREADED_SRC } from './adapters/parallel-subjects.js';
import { arbitraryHeapWithPrefix, arbitraryYoungHeap } from './generate/heaps.js';
import { arbitraryWeakProgram } from './generate/programs.js';
import { collectorCheck } from './rules/collector-equals-model.js';
import { compactorChecks } from './rules/compactor-contract.js';
import { MARKING_RACE } from './rules/marking-race.js';
import { MINOR_CHECKS } from './rules/minor-collections.js';
import { modelCheck } from './rules/model-phases.js';
import { COMMON_SITUATIONS, type MakeMutator, mutatorCheck } from './rules/mutator-equals-model.js';
import { READING_BACK } from './rules/reading-back.js';
import { WORK_SHARING } from './rules/work-sharing.js';
import { WORKER_FAILURE } from './rules/worker-failure.js';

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
  return (config, settings, { onCollection, onFinalize }) =>
    new Mutator(config, {
      onFinalize,
      collector(heap) {
        const collector = make(heap, settings);
        return { collect: () => collector.collect((phase) => phase === 'mark' && onCollection('full')) };
      },
      onCollection: (kind) => kind === 'minor' && onCollection(kind),
    });
}

/** The serial collectors share their marking and their mutator, so SRC takes most of what tests only those. */
function serialChecks(name: CollectorName, make: MakeCollector): Check[] {
  const isSrc = name === 'src';
  const heaps = collectorCheck(flatCollector(name, name, make));
  const programs = mutatorCheck(name, mutatorWith(make));
  const [graphs, broad, deep] = compactorChecks(flatCompactor(name, make)).map((check) => {
    return { ...check, rules: check.rules.filter((rule) => !rule.startsWith('src.')), lacking: {} };
  });
  return [
    { ...heaps, share: isSrc ? 0.4 : 0.3, rules: [...heaps.rules, 'compaction.no-needless-work'] },
    isSrc ? { ...programs, share: 0.12 } : { ...programs, share: 0.04, situations: COMMON_SITUATIONS },
    { ...graphs, share: 0.05 },
    ...(isSrc ? [{ ...broad, share: 0.001 }] : []),
    // SRC inherits all of Lisp2's walks.
    ...(name === 'lisp2' ? [] : [deep]),
    modelCheck(name),
  ];
}

/** Every check of our own collectors. */
export const COMPACTION_CHECKS: readonly Check[] = [
  ...serial.flatMap(([name, make]) => serialChecks(name, make)),
  {
    ...mutatorCheck('src', (config) => new Mutator(config), { silent: true }),
    name: 'programs with the defaults',
    share: 0.01,
    situations: [],
  },
  {
    ...mutatorCheck('src', mutatorWith(SERIAL_COLLECTORS.src)),
    name: 'programs of weak fields and finalizers',
    share: 0.15,
    situations: ['a finalizer runs'],
    arbitrary: arbitraryWeakProgram(),
  },
  {
    ...collectorCheck(flatCollector('src', 'src', SERIAL_COLLECTORS.src)),
    name: 'heaps of weak fields',
    share: 0.06,
    situations: [],
    arbitrary: arbitraryYoungHeap(),
  },
  ...MINOR_CHECKS,
  READING_BACK,
  {
    ...collectorCheck(THREADED_SRC),
    share: 0.15,
    situations: [
      'an object slides onto itself',
      'a filler stays in the prefix',
      'a popular object moves',
      'a fallback to Lisp2',
      'roots are threaded',
    ],
  },
  {
    ...collectorCheck(THREADED_SRC),
    name: 'prefixes that end inside a block',
    share: 0.04,
    situations: ['a filler stays in the prefix'],
    arbitrary: arbitraryHeapWithPrefix(),
  },
  {
    ...mutatorCheck(
      THREADED_SRC.name,
      // Each worker is a thread to start, and the heaps above have up to eight.
      (config, settings, hooks) => {
        const few = { ...settings, workers: Math.min(2, settings.workers) };
        return new Mutator(config, { collector: (heap) => new ParallelSrc(heap, few), shared: true, ...hooks });
      },
      { parallel: true },
    ),
    share: 0.02,
    situations: COMMON_SITUATIONS,
  },
  modelCheck('src-parallel'),
  MARKING_RACE,
  WORK_SHARING,
  WORKER_FAILURE,
];
