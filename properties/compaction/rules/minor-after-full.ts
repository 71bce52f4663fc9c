import { loadHeap } from '../../../impl/compaction/codec.js';
import { Scavenger } from '../../../impl/compaction/scavenger.js';
import { Src } from '../../../impl/compaction/src.js';
import { slide } from '../../../model/compaction/meaning.js';
import { minorCollection } from '../../../model/compaction/minor.js';
import { FEATURES } from '../../../spec/compaction/fields.js';
import { type Graph, type GraphSpace, layOut, sizeWordsOf } from '../../../spec/compaction/graph.js';
import { MAX_AGE, type SpaceRole, YOUNG_ROLES } from '../../../spec/compaction/heap.js';
import { ask } from '../../engine/dialogue.js';
import { walk } from '../adapters/collector-subject.js';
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

/** A minor collection after a full one, on graphs and fillers that a short program seldom builds. */
export const MINOR_AFTER_FULL = heapCheck(
  'src',
  RULE,
  0.2,
  { layouts: true, maxObjects: 60, features: FEATURES },
  function* ({ graph, settings }, judge) {
    if (!graph.spaces.some(({ role }) => role === 'old')) return;
    const before = layOut(withGenerations(graph));
    const compacted = slide(before);
    const heap = yield* ask(() => {
      const flat = loadHeap(before);
      const scavenger = new Scavenger(flat, MAX_AGE);
      new Src(flat, settings).collect();
      scavenger.rememberAll();
      scavenger.collect();
      return walk(flat);
    });
    const expected = minorCollection(compacted, MAX_AGE) ?? compacted;
    judge.expectNone(RULE, differenceFrom(expected, heap));
  },
);
