/** A stack of 32-bit integers that doubles when full and keeps its room between uses. */
export class IntStack {
  items = new Int32Array(16);
  length = 0;

  push(value: number): void {
    if (this.length === this.items.length) this.grow();
    this.items[this.length++] = value;
  }

  pushPair(first: number, second: number): void {
    const { length } = this;
    if (length + 2 > this.items.length) this.grow();
    this.items[length] = first;
    this.items[length + 1] = second;
    this.length = length + 2;
  }

  pop(): number {
    return this.items[--this.length];
  }

  /** Apart, so that the methods above stay small enough to be inlined. */
  private grow(): void {
    this.items = grown(this.items, this.length + 2);
  }
}

type Flat = Int32Array | Uint32Array | Float64Array | Uint8Array;

/** A copy with at least `length` elements. Doubling keeps the cost of growth constant per element. */
export function grown<T extends Flat>(array: T, length: number, limit = Number.POSITIVE_INFINITY): T {
  const larger = new (array.constructor as new (length: number) => T)(
    Math.min(limit, Math.max(length, array.length * 2)),
  );
  larger.set(array);
  return larger;
}
