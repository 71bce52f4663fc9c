import { loadHeap } from '../../../impl/compaction/codec.js';
import { Scavenger } from '../../../impl/compaction/scavenger.js';
import { Src } from '../../../impl/compaction/src.js';
import { slide } from '../../../model/compaction/meaning.js';
import { minorCollection } from '../../../model/compaction/minor.js';
import { FEATURES } from '../../../spec/compaction/fields.js';
import { type Graph, type GraphSpace, type HeapCase, layOut, sizeWordsOf } from '../../../spec/compaction/graph.js';
import { MAX_AGE, type SpaceRole, YOUNG_ROLES } from '../../../spec/compaction/heap.js';
import type { Check } from '../../engine/check.js';
import { ask } from '../../engine/dialogue.js';
import { walk } from '../adapters/collector-subject.js';
import { arbitraryYoungHeap } from '../generate/heaps.js';
import { differenceFrom } from './heap-difference.js';
import { heapCheck } from './one-rule-check.js';

const RULE = 'mutator.equals-model';

/** All young objects go to eden. The old space has room for them, and a survivor space for half. */
function withGenerations({ spaces, roots }: Graph): Graph {
  const isYoung = ({ role }: GraphSpace): boolean => YOUNG_ROLES.includes(role);
  const objects = spaces.filter(isYoung).flatMap((space) => space.objects);
  const words = objects.reduce((sum, object) => sum + object.gapWords + sizeWordsOf(object), 0);
  const empty = (role: SpaceRole): GraphSpace => ({ role, deadRatio: 0, freeWords: words >> 1, objects: [] });
  const older = spaces
    .filter((space) => !isYoung(space))
    .map((space) => ({ ...space, freeWords: space.freeWords + words }));
  return { spaces: [...older, { ...empty('eden'), objects }, empty('survivor-0'), empty('survivor-1')], roots };
}

const judgeMinor = (isAfterFull: boolean): Check<HeapCase>['examine'] =>
  function* ({ graph, settings }, judge) {
    if (!graph.spaces.some(({ role }) => role === 'old')) return;
    const before = layOut(withGenerations(graph));
    const start = isAfterFull ? slide(before) : before;
    const heap = yield* ask(() => {
      const flat = loadHeap(before);
      const scavenger = new Scavenger(flat, MAX_AGE);
      if (isAfterFull) new Src(flat, settings).collect();
      scavenger.rememberAll();
      scavenger.collect();
      return walk(flat);
    });
    judge.expectNone(RULE, differenceFrom(minorCollection(start, MAX_AGE) ?? start, heap));
  };

/** A minor collection on graphs and fillers that a short program seldom builds. */
export const MINOR_CHECKS: readonly Check<HeapCase>[] = [
  heapCheck('src', RULE, 0.2, { layouts: true, maxObjects: 60, features: FEATURES }, judgeMinor(true)),
  {
    ...heapCheck('src', RULE, 0.15, {}, judgeMinor(false)),
    name: 'young weak fields',
    arbitrary: arbitraryYoungHeap(),
  },
];
