import type { Table } from './table.js';

const BITS = 4;
const MASK = (1 << BITS) - 1;

/** Values at the lowest level, and nodes above it. What is empty is undefined. */
type Node = readonly unknown[] | undefined;

const EMPTY: readonly unknown[] = Array.from({ length: MASK + 1 });

/**
 * A table for keys that count up from 0: a trie on their digits, the highest first. Keys that are close share their
 * path, so it misses the cache less than a hash map does. It lists keys in order.
 */
export class IdTable<V> implements Table<number, V> {
  constructor(
    readonly size = 0,
    private readonly shift = 0,
    private readonly root: Node = undefined,
  ) {}

  get(key: number): V | undefined {
    let node = key >>> this.shift > MASK ? undefined : this.root;
    for (let shift = this.shift; shift > 0 && node; shift -= BITS) node = node[(key >>> shift) & MASK] as Node;
    return node?.[key & MASK] as V | undefined;
  }

  has(key: number): boolean {
    return this.get(key) !== undefined;
  }

  set(key: number, value: V): Table<number, V> {
    if (key >>> this.shift > MASK)
      return new IdTable<V>(this.size, this.shift + BITS, EMPTY.with(0, this.root)).set(key, value);
    return new IdTable(this.size + (this.has(key) ? 0 : 1), this.shift, updated(this.root, this.shift, key, value));
  }

  delete(key: number): Table<number, V> {
    return this.has(key)
      ? new IdTable(this.size - 1, this.shift, updated(this.root, this.shift, key, undefined))
      : this;
  }

  values(): V[] {
    return entriesBelow<V>(this.root, this.shift, 0, []).map((entry) => entry[1]);
  }

  [Symbol.iterator](): Iterator<[number, V]> {
    return entriesBelow<V>(this.root, this.shift, 0, []).values();
  }
}

function entriesBelow<V>(node: Node, shift: number, base: number, entries: [number, V][]): [number, V][] {
  for (let digit = 0; node && digit <= MASK; digit++) {
    if (node[digit] === undefined) continue;
    if (shift > 0) entriesBelow(node[digit] as Node, shift - BITS, base + digit * 2 ** shift, entries);
    else entries.push([base + digit, node[digit] as V]);
  }
  return entries;
}

function updated(node: Node, shift: number, key: number, value: unknown): Node {
  const copy = (node ?? EMPTY).slice();
  const digit = (key >>> shift) & MASK;
  copy[digit] = shift === 0 ? value : updated(copy[digit] as Node, shift - BITS, key, value);
  return copy[digit] !== undefined || copy.some((child) => child !== undefined) ? copy : undefined;
}
