import { grown } from '../int-stack.js';
import { NONE } from './handles.js';

/** Keeps each region's pages in a leftist heap, so that the roomiest is found in logarithmic time. */
export class RoomiestPages {
  private left = new Int32Array(0);
  private right = new Int32Array(0);
  /** The length of the path down the right side. */
  private rank = new Int32Array(0);

  constructor(private readonly usedBytes: (page: number) => number) {}

  grow(pages: number): void {
    this.left = grown(this.left, pages, pages);
    this.right = grown(this.right, pages, pages);
    this.rank = grown(this.rank, pages, pages);
  }

  /** The roomiest page once a block has gone into `filled`, which is either `root` or a new page. */
  after(root: number, filled: number): number {
    const others = filled === root ? this.merge(this.left[root], this.right[root]) : root;
    this.left[filled] = NONE;
    this.right[filled] = NONE;
    this.rank[filled] = 1;
    return this.merge(others, filled);
  }

  private merge(one: number, other: number): number {
    if (one === NONE) return other;
    if (other === NONE) return one;
    if ((this.usedBytes(one) - this.usedBytes(other) || one - other) > 0) return this.merge(other, one);
    const merged = this.merge(this.right[one], other);
    const sibling = this.left[one];
    const swap = this.rankOf(merged) > this.rankOf(sibling);
    this.left[one] = swap ? merged : sibling;
    this.right[one] = swap ? sibling : merged;
    this.rank[one] = this.rankOf(this.right[one]) + 1;
    return one;
  }

  private rankOf(page: number): number {
    return page === NONE ? 0 : this.rank[page];
  }
}
