/** A map that is never changed: each change gives a new one. */
export interface Table<K, V> extends Iterable<[K, V]> {
  readonly size: number;
  has(key: K): boolean;
  get(key: K): V | undefined;
  set(key: K, value: V): Table<K, V>;
  delete(key: K): Table<K, V>;
  values(): Iterable<V>;
}
