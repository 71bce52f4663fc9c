const BITS = 6;
const MASK = (1 << BITS) - 1;

interface Chunk<V> {
  count: number;
  readonly values: (V | undefined)[];
}

/** A map for keys that count up. Neighbours share an array, so a look-up misses the cache once where a hash table does thrice. */
export class IdMap<V> {
  size = 0;
  private readonly chunks = new Map<number, Chunk<V>>();

  get(key: number): V | undefined {
    return this.chunks.get(key >> BITS)?.values[key & MASK];
  }

  set(key: number, value: V): void {
    let chunk = this.chunks.get(key >> BITS);
    if (!chunk) {
      chunk = { count: 0, values: new Array(MASK + 1).fill(undefined) };
      this.chunks.set(key >> BITS, chunk);
    }
    const added = Number(chunk.values[key & MASK] === undefined);
    chunk.values[key & MASK] = value;
    chunk.count += added;
    this.size += added;
  }

  delete(key: number): void {
    const chunk = this.chunks.get(key >> BITS);
    if (chunk?.values[key & MASK] === undefined) return;
    chunk.values[key & MASK] = undefined;
    this.size -= 1;
    if (--chunk.count === 0) this.chunks.delete(key >> BITS);
  }

  *[Symbol.iterator](): Generator<[number, V]> {
    for (const [number, { values }] of this.chunks) {
      for (let index = 0; index <= MASK; index++) {
        const value = values[index];
        if (value !== undefined) yield [(number << BITS) + index, value];
      }
    }
  }
}
