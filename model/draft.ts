import { type Draft, enableMapSet, Immer } from 'immer';

enableMapSet();

/** Our own immer: freezing would walk every heap, and would reach into the values that callers pass in. */
const immer = new Immer({ autoFreeze: false });

/** The value that `recipe` makes of `base`, which stays as it is. */
export function produce<T>(base: T, recipe: (draft: Draft<T>) => unknown): T {
  return immer.produce(base, (draft: Draft<T>) => void recipe(draft));
}

/** `{ ...base, ...change }`, but of the same hidden class as every other copy, which keeps its readers fast. */
export function changed<T extends object>(base: T, change: Partial<T>): T {
  return Object.assign({}, base, change);
}

/** Reads an entry that an invariant of the model guarantees. */
export function present<K, V>(table: { get(key: K): V | undefined }, key: K): V {
  const value = table.get(key);
  if (value === undefined) throw new Error(`the model has no entry for ${String(key)}`);
  return value;
}
