const BITS = 6;
const MASK = (1 << BITS) - 1;
/** The place after a chunk's values holds their number. */
const COUNT = MASK + 1;

/** A map for keys that count up. Neighbours share an array, so a look-up misses the cache once where a hash table does thrice. */
export class IdMap<V> {
  size = 0;
  private readonly chunks: (unknown[] | undefined)[] = [];

  get(key: number): V | undefined {
    return key >> BITS < this.chunks.length ? (this.chunks[key >> BITS]?.[key & MASK] as V) : undefined;
  }

  set(key: number, value: V): void {
    while (this.chunks.length <= key >> BITS) this.chunks.push(undefined);
    this.chunks[key >> BITS] ??= new Array(COUNT + 1).fill(undefined).fill(0, COUNT);
    const chunk = this.chunks[key >> BITS] as unknown[];
    if (chunk[key & MASK] === undefined) this.count(chunk, 1);
    chunk[key & MASK] = value;
  }

  delete(key: number): void {
    if (this.get(key) === undefined) return;
    const chunk = this.chunks[key >> BITS] as unknown[];
    chunk[key & MASK] = undefined;
    if (this.count(chunk, -1) === 0) this.chunks[key >> BITS] = undefined;
  }

  private count(chunk: unknown[], added: number): number {
    this.size += added;
    chunk[COUNT] = (chunk[COUNT] as number) + added;
    return chunk[COUNT] as number;
  }

  *[Symbol.iterator](): Generator<[number, V]> {
    for (const [number, chunk] of this.chunks.entries())
      for (let index = 0; chunk && index <= MASK; index++)
        if (chunk[index] !== undefined) yield [(number << BITS) + index, chunk[index] as V];
  }
}
