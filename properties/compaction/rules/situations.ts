import { countReferents } from '../../../model/compaction/meaning.js';
import { type Feature, type FieldIndex, fieldIndex, fieldsOf, isPlain } from '../../../spec/compaction/fields.js';
import {
  type CollectorSettings,
  contains,
  HEADER_WORDS,
  type HeapObject,
  type Reference,
} from '../../../spec/compaction/heap.js';
import type { Judge } from '../../engine/judge.js';
import type { Expectation } from './expectation.js';
import { type Fate, fatesOf } from './sliding.js';
import { weakCostOf } from './weak-and-pinned.js';

interface Scene extends Expectation {
  readonly fates: readonly Fate[];
  /** The survivors that move, as they were. */
  readonly moved: readonly HeapObject[];
  /** Where they were. */
  readonly vacated: ReadonlySet<number | null>;
}

const SITUATIONS: Readonly<Record<string, (scene: Scene) => boolean>> = {
  'an empty heap': ({ before }) => before.objects.length === 0,
  'an exactly full heap': ({ before, moved }) =>
    moved.length > 0 && before.spaces.every((space) => space.top === space.start + space.capacityWords),
  'an object moves': ({ moved }) => moved.length > 0,
  'an object slides onto itself': ({ fates }) =>
    fates.some(([was, now]) => now.address < was.address && now.address + now.sizeWords > was.address),
  'a self-pointer moves': ({ moved }) => moved.some((object) => object.references.includes(object.address)),
  'a popular object moves': ({ live, vacated }) => {
    const targets: Reference[] = [];
    for (const { references } of live) for (const target of references) if (vacated.has(target)) targets.push(target);
    return [...countReferents(targets).values()].some((count) => count > 2);
  },
  'a hash or lock moves': ({ moved }) => moved.some(({ header }) => header.hash > 0 || header.locked),
  'a last object without fields moves': ({ before, moved }) =>
    moved.at(-1) === before.objects.at(-1) && moved.at(-1)?.sizeWords === HEADER_WORDS,
  'data equals the address of an object that moves': ({ fates, vacated }) =>
    fates.some(([was]) => was.data.some((word) => vacated.has(word))),
  'garbage points at an object that moves': ({ before, live, vacated }) => {
    let next = 0;
    return before.objects.some((object) => {
      if (object !== live[next]) return object.references.some((target) => vacated.has(target));
      next += 1;
      return false;
    });
  },
  'a root that is registered twice changes': ({ before, vacated }) =>
    before.roots.some((root) => root.registeredTwice && vacated.has(root.target)),
  'a filler stays in the prefix': ({ after }) =>
    after.objects.reduce((sum, object) => sum + object.sizeWords, 0) <
    after.spaces.reduce((sum, space) => sum + space.top - space.start, 0),
  'a large object points at one that moves': ({ before, fates, vacated }) => {
    const large = before.spaces.find((space) => space.role === 'large');
    return (
      !!large &&
      fates.some(([was]) => contains(large, was.address) && was.references.some((target) => vacated.has(target)))
    );
  },
  'a class moves': ({ fates, vacated }) => fates.some(([was]) => vacated.has(was.classAddress)),
};

/** A survivor's fields, before and after. */
const someField = ({ fates }: Scene, holds: (was: Reference, now: Reference, index: FieldIndex) => boolean): boolean =>
  fates.some(([was, now]) => {
    if (isPlain(was)) return false;
    const after = fieldsOf(now);
    return fieldsOf(was).some((target, position) => holds(target, after[position], fieldIndex(was, position)));
  });
const isKind = (index: FieldIndex, kind: string): boolean => typeof index === 'string' && index.startsWith(kind);

const FEATURE_SITUATIONS: Readonly<Record<Feature, typeof SITUATIONS>> = {
  weak: {
    'a weak field is cleared': (scene) =>
      someField(scene, (was, now, index) => isKind(index, 'weak') && was !== null && now === null),
    'a weak field follows a move': (scene) =>
      someField(scene, (was, now, index) => isKind(index, 'weak') && was !== now && now !== null),
  },
  ephemerons: {
    'an ephemeron is cleared': (scene) =>
      someField(scene, (was, now, index) => isKind(index, 'value') && was !== null && now === null),
    'a key lives only as the value of another ephemeron': ({ after }) => {
      const held = new Set([
        ...after.roots.map((root) => root.target),
        ...after.objects.flatMap((object) => object.references),
      ]);
      const pairs = after.objects.flatMap((object) => object.ephemerons ?? []);
      const values = new Set(pairs.flatMap(({ key, value }) => (key === value ? [] : [value])));
      return pairs.some(({ key }) => key !== null && !held.has(key) && values.has(key));
    },
  },
  finalizers: {
    'an object that is kept for its finalizer moves': ({ fates }) =>
      fates.some(([was, now]) => was.finalizer && !now.finalizer && was.address !== now.address),
  },
  pins: {
    'objects move on both sides of a pin': ({ live, moved }) =>
      live.some(
        ({ pinned, address }) => pinned && moved[0]?.address < address && moved[moved.length - 1].address > address,
      ),
  },
};

const SRC_SITUATIONS = ['a fallback to Lisp2', 'the overflow table is exactly full', 'roots are threaded'];
const WEAK_REFERENT = 'a weak slot is a single referent';

export function situationsFor(isSrc: boolean, features: readonly Feature[]): string[] {
  return [
    ...[SITUATIONS, ...features.map((feature) => FEATURE_SITUATIONS[feature])].flatMap(Object.keys),
    ...(isSrc ? SRC_SITUATIONS : []),
    ...(isSrc && features.includes('weak') ? [WEAK_REFERENT] : []),
  ];
}

export function noteSituations(judge: Judge, expected: Expectation, srcSettings?: CollectorSettings): void {
  const fates = fatesOf(expected.before.objects, expected.after.objects);
  const moved = fates.filter(([was, now]) => was.address !== now.address).map(([was]) => was);
  const scene = { ...expected, fates, moved, vacated: new Set(moved.map(({ address }) => address)) };
  for (const group of [SITUATIONS, ...expected.features.map((feature) => FEATURE_SITUATIONS[feature])])
    for (const situation in group) judge.reach(situation, group[situation](scene));
  if (!srcSettings) return;
  const [fallback, full, threaded] = SRC_SITUATIONS;
  const demand = expected.demandUnder(srcSettings.rootPolicy);
  judge.reach(fallback, demand > srcSettings.overflowBound);
  judge.reach(full, demand > 0 && demand === srcSettings.overflowBound);
  judge.reach(threaded, srcSettings.rootPolicy === 'thread' && moved.length > 0);
  if (expected.features.includes('weak'))
    judge.reach(WEAK_REFERENT, weakCostOf(expected, srcSettings.rootPolicy).threadedWeakly.length > 0);
}
