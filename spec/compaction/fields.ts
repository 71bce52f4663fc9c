/** What an object may have beyond strong references. A subject gets only those that it declares. */
export const FEATURES = ['weak', 'ephemerons', 'finalizers', 'pins'] as const;
export type Feature = (typeof FEATURES)[number];

export const FEATURE_NAMES: Readonly<Record<Feature, string>> = {
  weak: 'weak fields',
  ephemerons: 'ephemerons',
  finalizers: 'finalizers',
  pins: 'pinned objects',
};

/** Its value is kept only while its owner and its key are. When the key dies, both are cleared. */
export interface Ephemeron<T> {
  readonly key: T;
  readonly value: T;
}

/** An object's pointers, as addresses or as names. In memory: weak fields, ephemerons, references. */
export interface Fields<T> {
  readonly references: readonly T[];
  /** They keep nothing alive, and are cleared when their target is no longer strongly reachable. */
  readonly weak?: readonly T[];
  readonly ephemerons?: readonly Ephemeron<T>[];
}

export interface Flags {
  /** It stays alive, and where it is. */
  readonly pinned?: boolean;
  /** The collection that finds it unreachable keeps it and all that it reaches, for its finalizer, and takes this flag off. */
  readonly finalizer?: boolean;
}

export type FieldIndex = number | `${'weak' | 'key' | 'value'} ${number}`;

const NONE: readonly never[] = [];

/** The weak fields, then each ephemeron's key and value. */
export function weakFieldsOf<T>({ weak = NONE, ephemerons }: Fields<T>): readonly T[] {
  if (!ephemerons) return weak;
  const fields = [...weak];
  for (const { key, value } of ephemerons) fields.push(key, value);
  return fields;
}

/** The references, then the rest. */
export function fieldsOf<T>(object: Fields<T>): readonly T[] {
  return object.weak || object.ephemerons ? [...object.references, ...weakFieldsOf(object)] : object.references;
}

/** What the field at this position of `fieldsOf` is called. */
export function fieldIndex({ references, weak = NONE }: Fields<unknown>, position: number): FieldIndex {
  const past = position - references.length - weak.length;
  if (past >= 0) return `${past % 2 === 0 ? 'key' : 'value'} ${past >> 1}`;
  return position < references.length ? position : `weak ${position - references.length}`;
}

/** The same fields, each changed. `position` is that in `fieldsOf`. */
export function mapFields<T, U>(
  { references, weak, ephemerons }: Fields<T>,
  change: (target: T, position: number) => U,
): Fields<U> {
  let position = 0;
  const next = (target: T): U => change(target, position++);
  const fields: { -readonly [K in keyof Fields<U>]: Fields<U>[K] } = { references: references.map(next) };
  if (weak) fields.weak = weak.map(next);
  if (ephemerons) fields.ephemerons = ephemerons.map(({ key, value }) => ({ key: next(key), value: next(value) }));
  return fields;
}

export const isPlain = ({ weak, ephemerons, pinned, finalizer }: Partial<Fields<unknown>> & Flags): boolean =>
  !(weak || ephemerons || pinned || finalizer);

/**
 * Completes a new object that has the references of `source`, changed, with the rest of its fields and its flags.
 * Unlike a spread, this leaves objects with one of two layouts, which makes all code that reads them much faster.
 */
export function withExtras<T, U, O extends Fields<U>>(
  plain: O,
  source: Fields<T> & Flags,
  change: (target: T, position: number) => U,
): O {
  if (isPlain(source)) return plain;
  const { weak, ephemerons } = mapFields(source, change);
  return Object.assign(plain, { weak, ephemerons, pinned: source.pinned, finalizer: source.finalizer });
}

export function hasFeature(object: Fields<unknown> & Flags, feature: Feature): boolean {
  if (feature === 'weak' || feature === 'ephemerons') return (object[feature]?.length ?? 0) > 0;
  return object[feature === 'pins' ? 'pinned' : 'finalizer'] === true;
}

export function featuresOf(objects: readonly (Fields<unknown> & Flags)[]): Feature[] {
  const special = objects.filter((object) => !isPlain(object));
  return FEATURES.filter((feature) => special.some((object) => hasFeature(object, feature)));
}
