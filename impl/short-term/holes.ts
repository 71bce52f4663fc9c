import { grown, IntStack } from '../int-stack.js';
import { invariant, NONE } from './handles.js';
import type { PagePool } from './page-pool.js';

/** A row of the table of holes. One that is not in use has no bytes. */
const START = 0;
const BYTES = 1;
const OLDER = 2;
const NEWER = 3;
const ROW_WORDS = 4;

/** The holes of one reap, in a list for each size that there is. */
export class Bins {
  /** Ascending. */
  readonly sizes: number[] = [];
  readonly newest: number[] = [];

  /** The first bin with room for so many bytes, or the number of bins. */
  search(bytes: number): number {
    let low = 0;
    for (let high = this.sizes.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (this.sizes[middle] < bytes) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

/**
 * The freed room in reaps. A hole is known by its row. In memory it starts like a block, so that its page can be
 * walked, and has the complement of its row in its second word and its last, so that both neighbours find it.
 */
export class Holes {
  private rows = new Int32Array(0);
  private top = 0;
  private readonly spare = new IntStack();

  constructor(private readonly pool: PagePool) {}

  startOf(hole: number): number {
    return this.rows[hole + START];
  }

  bytesOf(hole: number): number {
    return this.rows[hole + BYTES];
  }

  /** The newest of the smallest holes with room, or NONE. */
  bestFit(bins: Bins, bytes: number): number {
    const bin = bins.search(bytes);
    return bin < bins.sizes.length ? bins.newest[bin] : NONE;
  }

  /** For the start of a block or a hole. */
  startingAt(address: number): number {
    return Math.max(NONE, ~this.pool.words[(address >> 2) + 1]);
  }

  /** The word before the address may be anyone's payload, so the table must bear it out. */
  endingAt(address: number): number {
    const hole = ~this.pool.words[(address >> 2) - 1];
    const isRow = hole >= 0 && hole < this.top && hole % ROW_WORDS === 0 && this.bytesOf(hole) > 0;
    return isRow && this.startOf(hole) + this.bytesOf(hole) === address ? hole : NONE;
  }

  add(bins: Bins, start: number, bytes: number): void {
    const hole = this.spare.length > 0 ? this.spare.pop() : this.addRow();
    const { rows } = this;
    const bin = bins.search(bytes);
    if (bins.sizes[bin] === bytes) rows[bins.newest[bin] + NEWER] = hole;
    else {
      bins.sizes.splice(bin, 0, bytes);
      bins.newest.splice(bin, 0, NONE);
    }
    rows[hole + START] = start;
    rows[hole + BYTES] = bytes;
    rows[hole + OLDER] = bins.newest[bin];
    rows[hole + NEWER] = NONE;
    bins.newest[bin] = hole;
    const { words } = this.pool;
    words[start >> 2] = bytes - 8;
    words[(start >> 2) + 1] = ~hole;
    words[(start + bytes - 4) >> 2] = ~hole;
  }

  /** Returns the bytes that it had. */
  remove(bins: Bins, hole: number): number {
    const { rows } = this;
    const bytes = rows[hole + BYTES];
    const older = rows[hole + OLDER];
    const newer = rows[hole + NEWER];
    if (older !== NONE) rows[older + NEWER] = newer;
    if (newer !== NONE) rows[newer + OLDER] = older;
    else if (older !== NONE) bins.newest[bins.search(bytes)] = older;
    else {
      const bin = bins.search(bytes);
      bins.sizes.splice(bin, 1);
      bins.newest.splice(bin, 1);
    }
    rows[hole + BYTES] = 0;
    this.spare.push(hole);
    return bytes;
  }

  /** Checks that every hole is in one of these bins, under its size and marked in memory, and returns the bytes of all. */
  audit(all: readonly Bins[]): number {
    let listed = this.spare.length;
    let bytes = 0;
    for (const { sizes, newest } of all) {
      for (const [bin, size] of sizes.entries()) {
        for (let hole = newest[bin]; hole !== NONE; hole = this.rows[hole + OLDER]) {
          const start = this.startOf(hole);
          invariant(this.startingAt(start) === hole && this.endingAt(start + size) === hole, 'a hole is damaged');
          listed++;
          bytes += size;
        }
      }
    }
    invariant(listed * ROW_WORDS === this.top, 'a hole is lost');
    return bytes;
  }

  private addRow(): number {
    if (this.top === this.rows.length) this.rows = grown(this.rows, 16 * ROW_WORDS);
    this.top += ROW_WORDS;
    return this.top - ROW_WORDS;
  }
}
