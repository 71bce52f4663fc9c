import type { Table } from '../../model/collections.js';
import { draftOf, type Id } from '../../model/short-term/lifetimes.js';
import { type MemoryState, nextOf } from '../../model/short-term/machine.js';

import { IdMap } from './id-map.js';

interface Entries<K, V> extends Iterable<[K, V]> {
  readonly size: number;
  get(key: K): V | undefined;
  set(key: K, value: V): unknown;
  delete(key: K): unknown;
}

/** Above this many changes in one step, looking back goes through an index. */
const MOST_CHANGES_SCANNED = 16;

/** One mutable map, and what each of the `changes` since `forget` has replaced. */
class Store<K, V> {
  changes = 0;
  /** The table as it was before each change, and then the present one. */
  readonly versions: Version<K, V>[];
  readonly keys: K[] = [];
  readonly replaced: (V | undefined)[] = [];
  private firstChanges: Map<K, number> | undefined;

  constructor(readonly entries: Entries<K, V>) {
    this.versions = [new Version(this, 0, entries.size)];
  }

  change(key: K, value: V | undefined): Version<K, V> {
    this.keys[this.changes] = key;
    this.replaced[this.changes] = this.entries.get(key);
    this.put(key, value);
    this.firstChanges = undefined;
    this.changes += 1;
    this.versions[this.changes] = new Version(this, this.changes, this.entries.size);
    return this.versions[this.changes];
  }

  forget(): void {
    this.versions[0] = this.versions[this.changes];
    this.versions[0].changes = 0;
    this.changes = 0;
  }

  /** Takes back all but the first `kept` changes, as after a step that was refused. */
  undo(kept: number): void {
    for (; this.changes > kept; this.changes--) this.put(this.keys[this.changes - 1], this.replaced[this.changes - 1]);
  }

  /** The first change to `key` from number `start` on, or -1. */
  changeTo(key: K, start: number): number {
    const { keys, changes } = this;
    if (start > 0 || changes <= MOST_CHANGES_SCANNED) {
      for (let change = start; change < changes; change++) if (keys[change] === key) return change;
      return -1;
    }
    this.firstChanges ??= new Map(
      keys
        .slice(0, changes)
        .map((changed, index) => [changed, index] as const)
        .reverse(),
    );
    return this.firstChanges.get(key) ?? -1;
  }

  private put(key: K, value: V | undefined): void {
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
    if (!this.isPresent()) this.store.undo(this.changes);
    return this.store.change(key, value);
  }

  delete(key: K): Table<K, V> {
    return this.set(key, undefined);
  }

  values(): V[] {
    return Array.from(this, ([, value]) => value);
  }

  [Symbol.iterator](): Iterator<[K, V]> {
    const { entries, keys, changes } = this.store;
    if (this.isPresent()) return entries[Symbol.iterator]();
    const known = [...Array.from(entries, ([key]) => key), ...keys.slice(0, changes)].filter((key) => this.has(key));
    return new Map(known.map((key) => [key, this.get(key) as V])).entries();
  }

  private isPresent(): boolean {
    const { versions, changes } = this.store;
    if (versions[this.changes] !== this || this.changes > changes)
      throw new Error('this table is from an earlier step');
    return this.changes === changes;
  }
}

type Occupants = (Id | null)[];

/** Pages whose `with` changes them in place, since copies of them would be most of what V8's collector has to move. */
class Pages extends IdMap<Occupants> {
  private edits: [page: Occupants, index: number, replaced: Id | null][] = [];

  override set(key: number, page: Occupants): void {
    if (!Object.hasOwn(page, 'with'))
      Object.defineProperty(page, 'with', { value: (index: number, id: Id | null) => this.edit(page, index, id) });
    super.set(key, page);
  }

  private edit(page: Occupants, index: number, id: Id | null): Occupants {
    this.edits.push([page, index, page[index]]);
    page[index] = id;
    return page;
  }

  forget(): void {
    if (this.edits.length > 0) this.edits = [];
  }

  undo(): void {
    for (const [page, index, replaced] of this.edits.splice(0).reverse()) page[index] = replaced;
  }
}

/**
 * For long traces: twins of the model's tables of objects that change in place, where a persistent one would copy a
 * path and miss the cache at each node. They remember one step, so a state can be read until `forget` and no longer.
 * Who is in a page is known only for the newest state.
 */
export class InPlaceTables {
  private readonly stores: Pick<Store<unknown, unknown>, 'forget' | 'undo'>[] = [];

  /** For a state that has no object yet. */
  adopt(state: MemoryState): MemoryState {
    const lifetimes = draftOf(state.lifetimes);
    const next = nextOf(state, lifetimes);
    lifetimes.names = this.tableOn(new Map());
    lifetimes.holders = this.tableOn(new IdMap());
    next.descriptors.counters = this.tableOn(new IdMap());
    next.fit.blocks = this.tableOn(new IdMap());
    const pages = new Pages();
    this.stores.push(pages);
    next.fit.pages = this.tableOn(pages);
    next.objects = this.tableOn(new IdMap());
    return next;
  }

  private tableOn<K, V>(entries: Entries<K, V>): Table<K, V> {
    const store = new Store(entries);
    this.stores.push(store);
    return store.versions[0];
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
