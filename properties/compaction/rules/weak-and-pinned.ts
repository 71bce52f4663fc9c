import { type Feature, weakFieldsOf } from '../../../spec/compaction/fields.js';
import type { Address, CollectorSettings, HeapObject, Reference } from '../../../spec/compaction/heap.js';
import type { RuleName } from '../../../spec/rules.js';
import type { Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import type { Expectation } from './expectation.js';
import type { GraphWalk } from './graph-preserved.js';

export const FEATURE_RULES = {
  weak: 'compaction.weak-fields-follow-or-clear',
  ephemerons: 'compaction.ephemerons-follow-their-keys',
  finalizers: 'compaction.finalized-when-unreachable',
  pins: 'compaction.pinned-objects-stay',
} as const satisfies Record<Feature, RuleName>;

/**
 * Takes a walk that has followed the roots on to all other survivors. It finds out for itself what is strongly
 * reachable, and asks the model only where an object lies that nothing but its finalizer keeps.
 */
export function* judgeWeakAndPinned(
  judge: Judge,
  walk: GraphWalk,
  { before, after }: Expectation,
  actual: ReadonlyMap<Address, HeapObject>,
): Dialogue {
  const nameOf = (was: Reference): string => (was === null ? 'null' : (walk.objects.get(was) as HeapObject).name);
  const nowOf = (object: HeapObject): HeapObject => actual.get(walk.addressOf(object.address) ?? -1) as HeapObject;
  const expect = (feature: Feature, holds: boolean, { name }: HeapObject, note: string, why: () => string): void =>
    judge.insist(FEATURE_RULES[feature], holds, () => ({ object: name, note, explanation: why() }));

  let strong: { has(object: HeapObject): boolean } = walk.found;
  const isStrong = (was: Reference): boolean => was !== null && strong.has(walk.objects.get(was) as HeapObject);
  const awaiting = new Map<Reference, (() => void)[]>();
  const followValues = (owner: HeapObject): void => {
    for (const follow of awaiting.get(owner.address) ?? []) follow();
    owner.ephemerons?.forEach(({ key, value }, index) => {
      const follow = (): void => {
        const now = nowOf(owner).ephemerons?.[index];
        const holds = now?.key === walk.addressOf(key) && (now?.value === null) === (value === null);
        expect(
          'ephemerons',
          holds,
          owner,
          'its ephemeron is wrong',
          () =>
            `The key of ephemeron ${index} of ${owner.name}, ${nameOf(key)}, lives at ${walk.addressOf(key)}, and its value was ${nameOf(value)}. Now it holds ${now?.key} and ${now?.value}.`,
        );
        walk.follow(value, now?.value, owner, `value ${index}`);
      };
      if (isStrong(key)) follow();
      else if (awaiting.has(key)) awaiting.get(key)?.push(follow);
      else awaiting.set(key, [follow]);
    });
  };
  const judgeFields = (owner: HeapObject): void => {
    const now = nowOf(owner);
    owner.weak?.forEach((was, index) => {
      const due = isStrong(was) ? walk.addressOf(was) : null;
      expect(
        'weak',
        now.weak?.[index] === due,
        owner,
        'its weak field is wrong',
        () =>
          `${owner.name}[weak ${index}] led to ${nameOf(was)}, which is ${due === null ? 'not strongly reachable' : `now at ${due}`}. It should hold ${due}, and holds ${now.weak?.[index]}.`,
      );
    });
    owner.ephemerons?.forEach(({ key }, index) => {
      const pair = now.ephemerons?.[index];
      expect(
        'ephemerons',
        isStrong(key) || (pair?.key === null && pair.value === null),
        owner,
        'its ephemeron is not cleared',
        () =>
          `The key of ephemeron ${index} of ${owner.name}, ${nameOf(key)}, is not strongly reachable. Yet it still holds ${pair?.key} and ${pair?.value}.`,
      );
    });
    if (!owner.finalizer) return;
    expect(
      'finalizers',
      Boolean(now.finalizer) === strong.has(owner),
      owner,
      'its finalizer is wrong',
      () =>
        `${owner.name} is ${now.finalizer ? 'not strongly reachable, and keeps' : 'strongly reachable, and has lost'} its finalizer.`,
    );
  };

  for (const owner of [...walk.found.keys()]) followValues(owner);
  for (const object of before.objects.filter(({ pinned }) => pinned)) {
    const { address, name } = object;
    const now = walk.addressOf(address) ?? (actual.get(address)?.pinned ? address : undefined);
    expect(
      'pins',
      now === address,
      object,
      'it is pinned',
      () => `${name} is pinned at ${address}, and ${now === undefined ? 'is no longer there' : `went to ${now}`}.`,
    );
    walk.follow(address, address, undefined, 'pin');
  }
  yield* walk.drain(followValues);
  const strongly = new Set(walk.found.keys());
  strong = strongly;
  awaiting.clear();
  for (const owner of strongly) judgeFields(owner);

  const places = new Map(after.objects.map(({ name, address }) => [name, address]));
  for (const object of before.objects.filter((candidate) => candidate.finalizer && !strongly.has(candidate))) {
    const place = places.get(object.name) ?? -1;
    expect(
      'finalizers',
      actual.get(place)?.sizeWords === object.sizeWords,
      object,
      'it is not kept for its finalizer',
      () =>
        `${object.name} is unreachable and has a finalizer, so this collection should keep it, at ${place}. It is not there.`,
    );
    walk.follow(object.address, place, undefined, 'finalizer');
  }
  yield* walk.drain((owner) => {
    awaiting.clear();
    followValues(owner);
  });
  for (const owner of walk.found.keys()) if (!strongly.has(owner)) judgeFields(owner);
}

export interface WeakCost {
  /** The entries that the references and roots need. */
  readonly strongEntries: number;
  /** The weak fields, keys and values that are not cleared. */
  readonly staying: number;
  /** The objects, at their new addresses, for whose header only such slots compete. */
  readonly threadedWeakly: readonly Address[];
}

export function weakCostOf({ after }: Expectation, rootPolicy: CollectorSettings['rootPolicy']): WeakCost {
  const roots = after.roots.map((root) => root.target).filter((target) => target !== null);
  const references: Address[] = [];
  const targets: Address[] = [];
  for (const object of after.objects) {
    for (const target of object.references) if (target !== null) references.push(target);
    for (const target of weakFieldsOf(object)) if (target !== null) targets.push(target);
  }
  const threaded = new Set(rootPolicy === 'thread' ? [...references, ...roots] : references);
  return {
    strongEntries: references.length + roots.length - threaded.size,
    staying: targets.length,
    threadedWeakly: [...new Set(targets)].filter((target) => !threaded.has(target)),
  };
}

export function judgeWeakCost(
  judge: Judge,
  { strongEntries, staying, threadedWeakly }: WeakCost,
  entries: number,
): void {
  judge.expect(
    'src.weak-slot-costs-at-most-one-entry',
    entries === strongEntries + staying - threadedWeakly.length,
    () =>
      `The roots and references need ${strongEntries} entries. Of the ${staying} weak slots that stay, ${threadedWeakly.length} can be single referents. The table has ${entries} entries.`,
  );
}
