import { collect } from '../../../model/compaction/collect.js';
import { allowanceWords, slide } from '../../../model/compaction/meaning.js';
import { objectsByAddress } from '../../../model/compaction/reachability.js';
import { FEATURE_NAMES, FEATURES, featuresOf } from '../../../spec/compaction/fields.js';
import { type HeapCase, objectsOf } from '../../../spec/compaction/graph.js';
import {
  type CollectorName,
  type CollectorSettings,
  DEFAULT_SETTINGS,
  type Slot,
} from '../../../spec/compaction/heap.js';
import type { RuleName } from '../../../spec/rules.js';
import { times } from '../../engine/arbitrary.js';
import type { Check } from '../../engine/check.js';
import { ask, type Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import { type CollectorOutcome, type CollectorSubject, outcomeOf } from '../adapters/collector-subject.js';
import { arbitraryHeap } from '../generate/heaps.js';
import { namedAfter } from '../observation.js';
import { triggersOf } from '../triggers.js';
import { type Expectation, expectationOf } from './expectation.js';
import { GraphWalk } from './graph-preserved.js';
import { differenceFrom, heapDifference } from './heap-difference.js';
import { judgeEconomy } from './no-needless-work.js';
import { noteSituations, situationsFor } from './situations.js';
import { judgeData, judgeExactness, judgeHeaders, judgePlacement, SLIDING_RULES, witnessMoves } from './sliding.js';
import { FEATURE_RULES, judgeWeakAndPinned, judgeWeakCost, weakCostOf } from './weak-and-pinned.js';

const SRC_RULES = [
  'src.updates-exactly-changed',
  'src.overflow-has-stated-size',
  'src.overflow-within-bound',
  'src.fallback-gives-same-heap',
] as const satisfies RuleName[];

/** Above this, a heap is held to the meaning alone: the phase-by-phase models are written for reading, not for speed. */
export const MOST_OBJECTS_FOR_PHASES = 20_000;
const MOST_OBJECTS_FOR_SCHEDULES = 200;
/** Up to this demand every bound is tried; above it, this many, evenly spread; in a large heap, one. */
const MOST_BOUNDS = 24;

export const isSrc = (algorithm: CollectorName): boolean => algorithm === 'src' || algorithm === 'src-parallel';

export function collectorCheck(
  subject: CollectorSubject,
  onOutcome?: (outcome: CollectorOutcome) => void,
): Check<HeapCase> {
  const src = isSrc(subject.algorithm);
  const isParallel = subject.algorithm === 'src-parallel';
  const { features = [] } = subject;
  const hasWeakSlots = features.includes('weak') || features.includes('ephemerons');
  const missing = FEATURES.filter((feature) => !features.includes(feature));
  return {
    subject: subject.name,
    name: 'heaps',
    caseKind: 'heap',
    share: 1,
    rules: [
      ...SLIDING_RULES,
      'compaction.headers-preserved',
      'compaction.heap-stays-walkable',
      'compaction.equals-model',
      'compaction.collectors-agree',
      'compaction.untouched-classes-when-none-moves',
      ...features.map((feature) => FEATURE_RULES[feature]),
      ...(src ? SRC_RULES : []),
      ...(src && hasWeakSlots ? (['src.weak-slot-costs-at-most-one-entry'] as const) : []),
      ...(isParallel && subject.handsOver ? (['src.serial-handover-is-reported'] as const) : []),
    ],
    lacking: Object.fromEntries(missing.map((feature) => [FEATURE_RULES[feature], `needs "${feature}" in features`])),
    situations: situationsFor(src, isParallel ? [] : features),
    arbitrary: arbitraryHeap({ layouts: true, parallel: isParallel, features }),
    unfit({ graph }) {
      const undeclared =
        missing.length > 0 && featuresOf(objectsOf(graph)).find((feature) => missing.includes(feature));
      return undeclared
        ? `it has ${FEATURE_NAMES[undeclared]}, and "${undeclared}" is not in the subject's features`
        : undefined;
    },
    triggersOf,
    *examine(heapCase, judge) {
      yield* allowTimeFor(heapCase, judge);
      const { settings, schedule } = heapCase;
      const expected = expectationOf(heapCase);
      const isSmall = expected.before.objects.length <= MOST_OBJECTS_FOR_PHASES;
      if (isSmall) noteSituations(judge, expected, src ? settings : undefined);
      const session = yield* ask(() => subject.open(expected.before, settings, schedule));
      const outcome = yield* ask(() => session.collect(true));
      onOutcome?.(outcome);
      yield* judgeOutcome(judge, expected, outcome);
      if (src) judgeSrc(judge, expected, settings, outcome);
      if (subject.handsOver) judgeHandover(judge, expected, outcome);
      if (isParallel ? expected.before.objects.length <= MOST_OBJECTS_FOR_SCHEDULES : isSmall)
        judgeModels(judge, expected, subject.algorithm, heapCase);
      const again = expected.features.includes('finalizers') ? slide(expected.after) : expected.after;
      const second = yield* ask(() => session.collect(false));
      judge.expectNone('compaction.second-collection-moves-nothing', differenceFrom(again, second.heap));
      if (src) yield* tryEveryBound(judge, subject, heapCase);
      if (isSmall) judgeEconomy(judge, expected, outcome);
    },
  };
}

export function* allowTimeFor({ graph }: HeapCase, judge: Judge): Dialogue {
  const objects = graph.spaces.reduce((sum, space) => sum + space.objects.length, 0);
  judge.steps += objects;
  if (objects < 200) return;
  judge.extraMs = objects * 2;
  yield;
}

/** The rules that name a symptom come first; equality with the model catches whatever is left. */
export function* judgeOutcome(judge: Judge, expected: Expectation, { heap, written }: CollectorOutcome): Dialogue {
  const { before, after, changed } = expected;
  judge.insist('compaction.heap-stays-walkable', typeof heap !== 'string', () => String(heap));
  judge.watcher?.(() => ({ kind: 'heap', expected: after, actual: namedAfter(after, heap), written }));
  const objects = objectsByAddress(heap);
  const walk = new GraphWalk(judge, before, function* (sightings) {
    return sightings.map(({ object, address }) => {
      const there = objects.get(address);
      return there?.sizeWords === object.sizeWords && there.references.length === object.references.length
        ? there
        : undefined;
    });
  });
  yield* walk.fromRoots(heap.roots.map((root) => root.target));
  if (expected.features.length > 0) yield* judgeWeakAndPinned(judge, walk, expected, objects);
  const fates = walk.fates();
  judgeData(judge, fates);
  judgeHeaders(judge, fates);
  for (const space of before.spaces) judgePlacement(judge, space, allowanceWords(space), fates);
  judge.expectNone('compaction.equals-model', heapDifference(after, heap));
  witnessMoves(judge, fates);
  const isClassWord = (slot: Slot): boolean => slot.endsWith('[class]');
  if (!written || [...changed].some(isClassWord)) return;
  const touched = written.find(isClassWord);
  judge.expectNone(
    'compaction.untouched-classes-when-none-moves',
    touched && `No class moves, yet ${touched} was written.`,
  );
}

export function judgeSrc(
  judge: Judge,
  expected: Expectation,
  settings: CollectorSettings,
  outcome: CollectorOutcome,
): void {
  const { overflow, written } = outcome;
  const { demandUnder, changed, features } = expected;
  const demand = demandUnder(settings.rootPolicy);
  const bound = settings.overflowBound;
  if (overflow) {
    if (
      settings.overflowBound === DEFAULT_SETTINGS.overflowBound &&
      (features.includes('weak') || features.includes('ephemerons'))
    )
      judgeWeakCost(judge, weakCostOf(expected, settings.rootPolicy), overflow.entries);
    judge.expect(
      'src.overflow-within-bound',
      overflow.entries <= bound && overflow.fellBack === demand > bound,
      () =>
        `The table needs ${demand} entries and may have ${bound}. It had ${overflow.entries}, and SRC ${overflow.fellBack ? 'fell' : 'did not fall'} back.`,
    );
    const stated = Math.min(demand, bound);
    judge.expect(
      'src.overflow-has-stated-size',
      overflow.entries === stated,
      () => `The table should have ${stated} entries, and has ${overflow.entries}.`,
    );
  }
  if (written && demand <= bound) judgeExactness(judge, 'src.updates-exactly-changed', written, changed);
}

function judgeHandover(judge: Judge, { features }: Expectation, { overflow }: CollectorOutcome): void {
  judge.expect(
    'src.serial-handover-is-reported',
    Boolean(overflow?.ranSerially) === features.length > 0,
    () =>
      `The heap has ${features.map((feature) => FEATURE_NAMES[feature]).join(' and ') || 'only strong references'}, and the report ${overflow?.ranSerially ? 'says' : 'does not say'} that it ran serially.`,
  );
}

/** Lisp2's model is held to the meaning by Lisp2's own check, so agreeing with the meaning is agreeing with it. */
export function judgeModels(
  judge: Judge,
  expected: Expectation,
  algorithm: CollectorName,
  { settings, schedule }: HeapCase,
): void {
  const modelled = outcomeOf(() => collect(expected.before, algorithm, settings, schedule));
  const difference = differenceFrom(expected.after, modelled.heap);
  judge.expectNone(
    'compaction.collectors-agree',
    difference && { ...difference, explanation: `In the model of ${algorithm}: ${difference.explanation}` },
  );
  if (isSrc(algorithm)) judgeSrc(judge, expected, settings, modelled);
  if (algorithm === 'src-parallel' && expected.features.length > 0) judgeHandover(judge, expected, modelled);
}

function* tryEveryBound(judge: Judge, subject: CollectorSubject, heapCase: HeapCase): Dialogue {
  const { before, after, demandUnder } = expectationOf(heapCase);
  const demand = demandUnder(heapCase.settings.rootPolicy);
  const count = Math.min(demand, before.objects.length > 100 ? 1 : MOST_BOUNDS);
  for (const overflowBound of times(count, (index) => Math.floor(((index + 0.5) * demand) / count))) {
    const session = yield* ask(() => subject.open(before, { ...heapCase.settings, overflowBound }, heapCase.schedule));
    const difference = differenceFrom(after, (yield* ask(() => session.collect(false))).heap);
    judge.expectNone(
      'src.fallback-gives-same-heap',
      difference && { ...difference, explanation: `With overflow-bound ${overflowBound}: ${difference.explanation}` },
    );
  }
}
