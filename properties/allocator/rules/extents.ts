export interface Extent {
  readonly start: number;
  readonly end: number;
}

/** A start and an end for each of 32 extents. */
const LEAF_BOUNDS = 64;

class Leaf {
  /** In ascending order, so an address is inside an extent if an odd number of them are at or below it. */
  readonly bounds = new Float64Array(LEAF_BOUNDS);
  count = 0;
}

/** Extents that share no byte, in address order, in short arrays so that a change among 100,000 moves only a few. */
export class Extents {
  private readonly leaves = [new Leaf()];
  /** The first start of each leaf. That of leaf 0 is not kept. */
  private firsts = new Float64Array(8);
  private recent = 0;

  /** Adds an extent that is not empty, or gives the start of one that shares a byte with it. */
  addIfApart(extent: Extent): number | undefined {
    const { start, end } = extent;
    const position = this.positionOf(extent);
    const leaf = this.leaves[position];
    const { bounds, count } = leaf;
    const index = indexAbove(bounds, 0, count, start);
    if (index & 1) return bounds[index - 1];
    const next = index < count ? bounds[index] : position + 1 < this.leaves.length ? this.firsts[position + 1] : end;
    if (next < end) return next;
    for (let at = count - 1; at >= index; at--) bounds[at + 2] = bounds[at];
    bounds[index] = start;
    bounds[index + 1] = end;
    leaf.count = count + 2;
    if (leaf.count === LEAF_BOUNDS) this.split(position);
    return undefined;
  }

  /** For one that was added. */
  delete(extent: Extent): void {
    const { leaves, firsts } = this;
    const position = this.positionOf(extent);
    const leaf = leaves[position];
    const { bounds } = leaf;
    const index = indexAbove(bounds, 0, leaf.count, extent.start) - 1;
    leaf.count -= 2;
    for (let at = index; at < leaf.count; at++) bounds[at] = bounds[at + 2];
    firsts[position] = bounds[0];
    if (leaf.count > 0 || leaves.length === 1) return;
    firsts.copyWithin(position, position + 1, leaves.length);
    leaves.splice(position, 1);
    this.recent = 0;
  }

  /** The last leaf that begins at or below its start. Most often that is the one of the last call. */
  private positionOf({ start }: Extent): number {
    const { firsts, recent } = this;
    const { length } = this.leaves;
    if ((recent > 0 && start < firsts[recent]) || (recent + 1 < length && start >= firsts[recent + 1]))
      this.recent = indexAbove(firsts, 1, length, start) - 1;
    return this.recent;
  }

  private split(position: number): void {
    const { leaves, firsts } = this;
    const [lower, upper] = [leaves[position], new Leaf()];
    lower.count = upper.count = LEAF_BOUNDS / 2;
    for (let at = 0; at < upper.count; at++) upper.bounds[at] = lower.bounds[lower.count + at];
    if (leaves.length === firsts.length) {
      this.firsts = new Float64Array(4 * firsts.length);
      this.firsts.set(firsts);
    }
    this.firsts.copyWithin(position + 2, position + 1, leaves.length);
    this.firsts[position + 1] = upper.bounds[0];
    leaves.splice(position + 1, 0, upper);
  }
}

/** Among the ascending numbers from `from` to before `to`, the index of the first above `limit`. */
function indexAbove(numbers: Float64Array, from: number, to: number, limit: number): number {
  let low = from;
  for (let high = to; low < high; ) {
    const middle = (low + high) >> 1;
    if (numbers[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}
