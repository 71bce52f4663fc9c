import type { Table } from '../../model/collections.js';
import { draftOf } from '../../model/short-term/lifetimes.js';
import { type MemoryState, nextOf } from '../../model/short-term/machine.js';

/** Above this many changes in one step, looking back goes through an index. */
const MOST_CHANGES_SCANNED = 16;

/** One native map, and what each change since `forget` has replaced. */
class Store<K, V> {
  readonly entries: Map<K, V>;
  /** The table as it was before each change, and then the present one. */
  versions: Version<K, V>[];
  keys: K[] = [];
  replaced: (V | undefined)[] = [];
  private firstChanges: Map<K, number> | undefined;

  constructor(initial: Table<K, V>) {
    this.entries = new Map(initial);
    this.versions = [new Version(this, 0, initial.size)];
  }

  forget(): void {
    if (this.keys.length === 0) return;
    const present = this.versions[this.keys.length];
    present.changes = 0;
    this.versions = [present];
    this.keys = [];
    this.replaced = [];
    this.firstChanges = undefined;
  }

  /** The first change to `key` from number `start` on, or -1. */
  changeTo(key: K, start: number): number {
    if (start > 0 || this.keys.length <= MOST_CHANGES_SCANNED) return this.keys.indexOf(key, start);
    this.firstChanges ??= new Map(this.keys.map((changed, index) => [changed, index] as const).reverse());
    return this.firstChanges.get(key) ?? -1;
  }

  /** Takes back all but the first `kept` changes, as after a step that was refused. */
  undo(kept: number): void {
    for (; this.keys.length > kept; this.versions.pop()) this.put(this.keys.pop() as K, this.replaced.pop());
    this.firstChanges = undefined;
  }

  put(key: K, value: V | undefined): void {
    if (value === undefined) this.entries.delete(key);
    else this.entries.set(key, value);
  }
}

class Version<K, V> implements Table<K, V> {
  constructor(
    private readonly store: Store<K, V>,
    public changes: number,
    readonly size: number,
  ) {}

  get(key: K): V | undefined {
    const { store } = this;
    const change = this.isPresent() ? -1 : store.changeTo(key, this.changes);
    return change < 0 ? store.entries.get(key) : store.replaced[change];
  }

  has(key: K): boolean {
    return this.get(key) !== undefined;
  }

  set(key: K, value: V | undefined): Table<K, V> {
    const { store } = this;
    this.isPresent();
    store.undo(this.changes);
    store.keys.push(key);
    store.replaced.push(store.entries.get(key));
    store.put(key, value);
    const next = new Version(store, this.changes + 1, store.entries.size);
    store.versions.push(next);
    return next;
  }

  delete(key: K): Table<K, V> {
    return this.set(key, undefined);
  }

  values(): Iterable<V> {
    return this.asMap().values();
  }

  [Symbol.iterator](): Iterator<[K, V]> {
    return this.asMap().entries();
  }

  private asMap(): Map<K, V> {
    const { entries, keys } = this.store;
    if (this.isPresent()) return entries;
    const known = [...entries.keys(), ...keys].filter((key) => this.has(key));
    return new Map(known.map((key) => [key, this.get(key) as V]));
  }

  private isPresent(): boolean {
    if (this.store.versions[this.changes] !== this) throw new Error('this table is from an earlier step');
    return this.changes === this.store.keys.length;
  }
}

/**
 * For long traces: twins of the model's tables of objects that change in place, where a persistent one would copy a
 * path and miss the cache at each node. They remember one step, so a state can be read until `forget` and no longer.
 */
export class InPlaceTables {
  private readonly stores: Pick<Store<unknown, unknown>, 'forget' | 'undo'>[] = [];

  twinOf<K, V>(table: Table<K, V>): Table<K, V> {
    const store = new Store(table);
    this.stores.push(store);
    return store.versions[0];
  }

  adopt(state: MemoryState): MemoryState {
    const lifetimes = draftOf(state.lifetimes);
    const next = nextOf(state, lifetimes);
    lifetimes.names = this.twinOf(lifetimes.names);
    lifetimes.holders = this.twinOf(lifetimes.holders);
    next.descriptors.counters = this.twinOf(next.descriptors.counters);
    next.fit.blocks = this.twinOf(next.fit.blocks);
    next.objects = this.twinOf(next.objects);
    return next;
  }

  /** Goes back to the tables as they were at the last `forget`. */
  undo(): void {
    for (const store of this.stores) store.undo(0);
  }

  /** Keeps only the newest tables. */
  forget(): void {
    for (const store of this.stores) store.forget();
  }
}
