import type { Ephemeron, Feature } from '../../../spec/compaction/fields.js';
import { changedObject, type Graph, type GraphObject } from '../../../spec/compaction/graph.js';
import { type Dice, times } from '../../engine/arbitrary.js';

type Name = string | null;

/**
 * Turns some references into weak fields and ephemeron values, so that what hung from them is in doubt, and adds some
 * more to anywhere. A key is often the value of the ephemeron before, which makes chains, or its key.
 */
export function withWeakFields(
  dice: Dice,
  objects: readonly GraphObject[],
  features: readonly Feature[],
): GraphObject[] {
  const [weakShare, ephemeronShare] = (['weak', 'ephemerons'] as const).map((feature) =>
    features.includes(feature) ? dice.pick([0.05, 0.2, 0.5]) : 0,
  );
  const anything = (): Name => (dice.chance(0.1) ? null : dice.pick(objects).name);
  const values: Name[] = [];
  let key: Name = null;
  const ephemeronFor = (value: Name, owner: string): Ephemeron<Name> => {
    if (key === null || !dice.chance(0.25))
      key = dice.pick([anything(), anything(), owner, value, values.at(-1) ?? owner, dice.pick(values) ?? owner]);
    values.push(value);
    return { key, value };
  };
  const changed = new Map<GraphObject, GraphObject>();
  for (const object of dice.shuffled(objects)) {
    const references: Name[] = [];
    const weak = times(dice.chance(weakShare) ? dice.int(1, 2) : 0, anything);
    const ephemerons = times(dice.chance(ephemeronShare) ? dice.int(1, 2) : 0, () =>
      ephemeronFor(anything(), object.name),
    );
    for (const target of object.references) {
      if (dice.chance(weakShare / 2)) weak.push(target);
      else if (dice.chance(ephemeronShare / 2)) ephemerons.push(ephemeronFor(target, object.name));
      else references.push(target);
    }
    const fields = {
      references,
      weak: weak.length > 0 ? weak : undefined,
      ephemerons: ephemerons.length > 0 ? ephemerons : undefined,
    };
    changed.set(object, changedObject(object, fields));
  }
  return objects.map((object) => changed.get(object) as GraphObject);
}

/** Any object may get a pin or a finalizer, a class or garbage too. */
export function withFlags(dice: Dice, graph: Graph, features: readonly Feature[]): Graph {
  const [pinShare, finalizerShare] = (['pins', 'finalizers'] as const).map((feature) =>
    features.includes(feature) ? dice.pick([0.05, 0.2, 0.5]) : 0,
  );
  const flagged = (object: GraphObject): GraphObject =>
    changedObject(object, {
      pinned: dice.chance(pinShare) || undefined,
      finalizer: dice.chance(finalizerShare) || undefined,
    });
  return { ...graph, spaces: graph.spaces.map((space) => ({ ...space, objects: space.objects.map(flagged) })) };
}

/** None in most cases, and otherwise some of them. */
export function drawFeatures(dice: Dice, offered: readonly Feature[], share: number): Feature[] {
  if (offered.length === 0 || !dice.chance(share)) return [];
  const first = dice.pick(offered);
  return offered.filter((feature) => feature === first || dice.chance(0.5));
}
