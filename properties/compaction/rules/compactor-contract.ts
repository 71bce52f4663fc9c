import { changedSlots, slide, slotValues } from '../../../model/compaction/meaning.js';
import { FEATURE_NAMES, featuresOf } from '../../../spec/compaction/fields.js';
import { type GraphObject, type HeapCase, objectsOf } from '../../../spec/compaction/graph.js';
import type { Heap, HeapObject } from '../../../spec/compaction/heap.js';
import type { CaseArbitrary } from '../../engine/arbitrary.js';
import type { Check } from '../../engine/check.js';
import { ask, type Dialogue, explained } from '../../engine/dialogue.js';
import { Abandoned, type Judge, Violated } from '../../engine/judge.js';
import { openSession, requireNumber } from '../../subjects/session.js';
import { ForeignHeap, shapeOf } from '../adapters/foreign-heap.js';
import { DEFAULT_GRAPH_LIMITS, type GraphLimits, generateBroadGraph, generateDeepGraph } from '../generate/graphs.js';
import { arbitraryHeap, arbitraryLargeHeap } from '../generate/heaps.js';
import type { CompactorPlan, CompactorSession, CompactorSubject } from '../subject.js';
import { triggersOf } from '../triggers.js';
import { allowTimeFor } from './collector-equals-model.js';
import { assessCompaction, FACTS } from './evidence.js';
import { GraphWalk } from './graph-preserved.js';
import {
  type Fate,
  fatesOf,
  judgeData,
  judgeExactness,
  judgeHeaders,
  judgeNothingMoved,
  judgePlacement,
  SLIDING_RULES,
  witnessMoves,
} from './sliding.js';

/** Larger heaps are collected once, not three times. */
const MOST_OBJECTS_FOR_ROUNDS = 5000;

export function compactorChecks(subject: CompactorSubject, offers: ReadonlySet<string> = new Set()): Check<HeapCase>[] {
  const limits = { ...DEFAULT_GRAPH_LIMITS, ...subject.limits };
  const check = (
    name: string,
    share: number,
    arbitrary: CaseArbitrary<HeapCase>,
    situations: string[],
  ): Check<HeapCase> => ({
    subject: subject.name,
    name,
    caseKind: 'heap',
    share,
    arbitrary,
    situations,
    rules: [
      ...SLIDING_RULES,
      'compaction.objects-slide',
      'compaction.allocates-after-survivors',
      'compaction.headers-preserved',
      'src.updates-exactly-changed',
    ],
    lacking: {
      ...(!offers.has('hash') && { 'compaction.headers-preserved': 'needs hash' }),
      ...(!offers.has('writtenSlots') && { 'src.updates-exactly-changed': 'needs writtenSlots' }),
    },
    unfit: (heapCase) => unfit(heapCase, limits, subject),
    triggersOf,
    examine: (heapCase, judge) => examine(subject, heapCase, judge),
  });
  const hasReferences = limits.shapes?.some(({ references }) => references > 0) ?? limits.maxReferences > 0;
  return [
    {
      ...check('graphs', 1, arbitraryHeap(limits), ['an object moves']),
      assess: (shown) => assessCompaction(shown, hasReferences),
    },
    check('broad graphs', 0.006, arbitraryLargeHeap(generateBroadGraph, limits), []),
    check('deep graphs', 0.001, arbitraryLargeHeap(generateDeepGraph, limits), []),
  ];
}

/** Only limits that the subject declared count: the defaults merely size the generated cases. */
function unfit(
  { graph }: HeapCase,
  { shapes, nullable }: GraphLimits,
  { limits = {} }: CompactorSubject,
): string | undefined {
  const objects = objectsOf(graph);
  const [feature] = featuresOf(objects);
  if (feature)
    return `it has ${FEATURE_NAMES[feature]}, which the kinds collector and gc take, and a compactor does not`;
  const { maxObjects, maxRoots, maxReferences = Number.POSITIVE_INFINITY, maxData = Number.POSITIVE_INFINITY } = limits;
  if (maxObjects !== undefined && objects.length > maxObjects)
    return `it has ${objects.length} objects, and the subject takes ${maxObjects}`;
  if (maxRoots !== undefined && graph.roots.length > maxRoots)
    return `it has ${graph.roots.length} roots, and the subject takes ${maxRoots}`;
  const fits = ({ references, data }: GraphObject): boolean =>
    shapes?.some((shape) => shape.references === references.length && shape.data === data.length) ??
    (references.length <= maxReferences && data.length <= maxData);
  const misfit = objects.find((object) => !fits(object));
  if (misfit)
    return `the subject has no shape for ${misfit.name}, with ${misfit.references.length} references and ${misfit.data.length} data words`;
  const hasNull =
    graph.roots.some((root) => root.target === null) || objects.some((object) => object.references.includes(null));
  return hasNull && !nullable ? 'it has a null, and the subject has none' : undefined;
}

function planOf({ graph, settings }: HeapCase): CompactorPlan {
  const objects = objectsOf(graph);
  const total = (kind: 'references' | 'data'): number => objects.reduce((sum, object) => sum + object[kind].length, 0);
  const { deadRatio } = graph.spaces.find((space) => space.role === 'old') ?? graph.spaces[0];
  return {
    objects: objects.length,
    references: total('references'),
    data: total('data'),
    roots: graph.roots.length,
    deadRatio,
    settings,
  };
}

/** Three collections: the second must move nothing, and the third, with fewer live objects, finds stale marks. */
function* examine(subject: CompactorSubject, heapCase: HeapCase, judge: Judge): Dialogue {
  yield* allowTimeFor(heapCase, judge);
  const session = yield* openSession(judge, () => subject.open(planOf(heapCase)));
  const foreign = new ForeignHeap(session, subject.limits?.dataBits ?? 31);
  const built = yield* foreign.build(heapCase.graph);
  if (built?.objects.length !== 0) judge.witness(built ? FACTS.taken : FACTS.refused);
  if (!built) throw new Abandoned();
  const allowance = requireNumber((yield* ask(() => session.allowance?.())) ?? 0, 'allowance');
  const collection = (before: Heap): Dialogue<Heap> => collectAndJudge(judge, session, foreign, before, allowance);

  const first = yield* collection(built);
  judge.reach(
    'an object moves',
    fatesOf(built.objects, first.objects).some(([was, now]) => was.address !== now.address),
  );
  if (built.objects.length > MOST_OBJECTS_FOR_ROUNDS) return;
  const second = yield* explained(
    () => 'In a second collection, right after the first',
    function* () {
      const after = yield* collection(first);
      judgeNothingMoved(judge, fatesOf(first.objects, after.objects));
      return after;
    },
  );
  if (allowance === 0) yield* judgeNextAllocation(judge, foreign, built, second);
  const last = second.objects.at(-1);
  if (!last) return;
  yield* foreign.setRoot(0, last.address);
  const roots = second.roots.with(0, { ...second.roots[0], target: last.address });
  yield* explained(
    () => `In a third collection, after root 0 was set to ${last.name}`,
    () => collection({ ...second, roots }),
  );
}

function* collectAndJudge(
  judge: Judge,
  session: CompactorSession,
  foreign: ForeignHeap,
  before: Heap,
  allowance: number,
): Dialogue<Heap> {
  yield* ask(() => session.collect());
  const written = yield* ask(() => session.writtenSlots?.());
  const targets = yield* foreign.roots(before);
  const roots = before.roots.map((root, index) => ({ ...root, target: targets[index] }));
  const slots = written ? foreign.slotsFrom(written, before) : undefined;
  const walk = new GraphWalk(judge, before, foreign.looker(before));
  const sofar = (): Heap => ({ ...before, objects: [...walk.found.values()], roots });
  let [space] = before.spaces;
  const modelled = (): Heap =>
    slide({ ...before, spaces: [{ ...space, deadRatio: (100 * (allowance + 0.5)) / space.capacityWords }] });
  let fates: Fate[];
  try {
    yield* walk.fromRoots(targets);
    fates = walk.fates();
    judgeSliding(judge, before.objects, fates);
    // What lay below the first allocation was garbage from start-up.
    const start = Math.min(space.start, fates[0]?.[1].address ?? 0);
    if (start < space.start) judge.witness(FACTS.slidBelow);
    space = { ...space, start, capacityWords: space.top - start };
    judgePlacement(judge, space, allowance, fates);
  } catch (error) {
    if (!(error instanceof Violated) || error.violation.rule === 'compaction.objects-slide') throw error;
    throw new Violated({
      ...error.violation,
      explanation: error.violation.explanation + stalePointerHint(before, modelled(), sofar()),
    });
  } finally {
    judge.watcher?.(() => ({ kind: 'heap', expected: modelled(), actual: sofar(), isPartial: true, written: slots }));
  }
  judgeData(judge, fates);
  if (session.hash) judgeHeaders(judge, fates);
  const after = { spaces: [space], objects: fates.map(([, now]) => now), roots };
  if (slots) judgeExactness(judge, 'src.updates-exactly-changed', slots, changedSlots(before, after));
  witnessMoves(judge, fates);
  return after;
}

/** Survivors that all left their space, and did not just slide down in order, were copied. */
function judgeSliding(judge: Judge, before: readonly HeapObject[], fates: readonly Fate[]): void {
  const stray = fates.find(
    ([was, { address }], index) => address > was.address || (index > 0 && address < fates[index - 1][1].address),
  );
  const allLeft = fates.every(
    ([, { address }]) => address < before[0].address || address > before[before.length - 1].address,
  );
  judge.insist('compaction.objects-slide', !stray || !allLeft, () => {
    const [was, now] = stray as Fate;
    return {
      object: was.name,
      note: 'it was copied away',
      explanation:
        `This collector does not slide: every survivor left its space, ${was.name} from ${was.address} to ${now.address}, and can be read there.\n` +
        'The kind compactor is for sliding compactors only. The kind gc takes a copying collector, and any other.',
    };
  });
}

/** A pointer that was not updated leads the walk astray, so the cause may lie before the symptom. */
function stalePointerHint(before: Heap, expected: Heap, seen: Heap): string {
  const [was, due] = [slotValues(before), slotValues(expected)];
  const [slot, value] =
    [...slotValues(seen)].find(([name, target]) => target === was.get(name) && target !== due.get(name)) ?? [];
  return slot
    ? `\n${slot} still holds ${value}, as it did before. Its target belongs at ${due.get(slot)}: either that did not move, or ${slot} was not updated.`
    : '';
}

/** Asks for the shape of an object that died, so there is room for it. */
function* judgeNextAllocation(judge: Judge, foreign: ForeignHeap, built: Heap, { objects }: Heap): Dialogue {
  const survivors = new Set(objects.map(({ name }) => name));
  const dead = built.objects.find(({ name }) => !survivors.has(name));
  if (!dead) return;
  const last = objects.at(-1);
  const address = yield* foreign.allocateGarbage(shapeOf(dead));
  const isRight = (at: number): boolean => {
    if (!last) return at <= 0;
    return foreign.hasKnownSize(last, built) ? at === last.address + last.sizeWords : at > last.address;
  };
  judge.expect('compaction.allocates-after-survivors', address !== null && isRight(address), () => ({
    object: dead.name,
    note: 'its room was not given out again',
    explanation: `After the collection, a new object like ${dead.name} ${address === null ? 'was refused' : `was put at ${address}`}. ${last ? `The last survivor, ${last.name}, is at ${last.address}.` : 'The heap is empty.'}`,
  }));
}
