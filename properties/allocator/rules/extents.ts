export interface Extent {
  readonly start: number;
  readonly end: number;
}

/** `starts` repeats the extents' starts, so that a search reads one flat array and not an object for each comparison. */
interface Leaf<E> {
  readonly starts: number[];
  readonly extents: E[];
}

const MOST_PER_LEAF = 128;

/** Extents in address order, in short arrays so that a change among 100,000 moves only a few. */
export class Extents<E extends Extent> {
  private readonly leaves: Leaf<E>[] = [{ starts: [], extents: [] }];
  /** Where each leaf but the first begins. */
  private readonly borders: number[] = [];

  /** One extent that shares a byte with `extent`, given that those in the set share none. */
  overlapping({ start, end }: Extent): E | undefined {
    const position = countUpTo(this.borders, end - 1);
    const { starts, extents } = this.leaves[position];
    const before = extents[countUpTo(starts, end - 1) - 1] ?? this.leaves[position - 1]?.extents.at(-1);
    return before && before.end > start ? before : undefined;
  }

  /** Adds it, or gives one that shares a byte with it. */
  addIfApart(extent: E): E | undefined {
    const other = this.overlapping(extent);
    if (!other) this.add(extent);
    return other;
  }

  add(extent: E): void {
    const position = countUpTo(this.borders, extent.start);
    const { starts, extents } = this.leaves[position];
    const index = countUpTo(starts, extent.start);
    starts.splice(index, 0, extent.start);
    extents.splice(index, 0, extent);
    if (starts.length <= MOST_PER_LEAF) return;
    this.borders.splice(position, 0, starts[MOST_PER_LEAF / 2]);
    this.leaves.splice(position + 1, 0, {
      starts: starts.splice(MOST_PER_LEAF / 2),
      extents: extents.splice(MOST_PER_LEAF / 2),
    });
  }

  delete(extent: E): void {
    const position = countUpTo(this.borders, extent.start);
    const { starts, extents } = this.leaves[position];
    const index = countUpTo(starts, extent.start) - 1;
    if (extents[index] !== extent) return;
    starts.splice(index, 1);
    extents.splice(index, 1);
    if (starts.length > 0 || this.leaves.length === 1) return;
    this.leaves.splice(position, 1);
    this.borders.splice(Math.max(0, position - 1), 1);
  }
}

/** How many of the ascending numbers are at most `limit`. */
function countUpTo(numbers: readonly number[], limit: number): number {
  let low = 0;
  for (let high = numbers.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (numbers[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}
