export interface Extent {
  readonly start: number;
  readonly end: number;
}

const MOST_PER_LEAF = 256;

/** Extents in address order, in short arrays so that a change among 100,000 moves only a few hundred. */
export class Extents<E extends Extent> {
  private readonly leaves: E[][] = [[]];

  /** One extent that shares a byte with `extent`, given that those in the set share none. */
  overlapping({ start, end }: Extent): E | undefined {
    const [leaf, index] = this.find(end - 1);
    const before = leaf[index - 1];
    return before && before.end > start ? before : undefined;
  }

  add(extent: E): void {
    const [leaf, index] = this.find(extent.start);
    leaf.splice(index, 0, extent);
    if (leaf.length > MOST_PER_LEAF)
      this.leaves.splice(this.leaves.indexOf(leaf) + 1, 0, leaf.splice(MOST_PER_LEAF / 2));
  }

  delete(extent: E): void {
    const [leaf, index] = this.find(extent.start);
    if (leaf[index - 1] === extent) leaf.splice(index - 1, 1);
    if (leaf.length === 0 && this.leaves.length > 1) this.leaves.splice(this.leaves.indexOf(leaf), 1);
  }

  /** The place just after the last extent that starts at or before `address`. */
  private find(address: number): [leaf: E[], index: number] {
    const { leaves } = this;
    const leaf = leaves[Math.max(0, countWhile(leaves.length, (index) => leaves[index][0]?.start <= address) - 1)];
    return [leaf, countWhile(leaf.length, (index) => leaf[index].start <= address)];
  }
}

/** Binary search: how many indices from 0 satisfy `holds`, which is true up to some point and false after it. */
function countWhile(length: number, holds: (index: number) => boolean): number {
  let low = 0;
  for (let high = length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (holds(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}
