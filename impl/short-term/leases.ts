import { grown, IntStack } from '../int-stack.js';
import type { Clock } from './clocks.js';
import { NONE } from './handles.js';

/**
 * Until when each object, or each region, may be used: one lease for each clock that holds it. A lazy tick does not
 * touch what expires, so a counter above 0 does not tell whether the program may still use an object.
 */
export class Leases {
  /** For each holder, its first lease plus 1. */
  private heads = new Int32Array(16);
  /** For each lease. */
  private clockOf = new Int32Array(16);
  private endOf = new Float64Array(16);
  private nextOf = new Int32Array(16);
  private readonly spare = new IntStack();
  private count = 0;

  constructor(private readonly clocks: readonly Clock[]) {}

  extend(holder: number, clock: Clock, end: number): void {
    if (holder >= this.heads.length) this.heads = grown(this.heads, holder + 1);
    for (let lease = this.heads[holder] - 1; lease !== NONE; lease = this.nextOf[lease]) {
      if (this.clockOf[lease] === clock.index) {
        this.endOf[lease] = Math.max(this.endOf[lease], end);
        return;
      }
    }
    const lease = this.addLease(holder);
    this.clockOf[lease] = clock.index;
    this.endOf[lease] = end;
  }

  hasRunOut(holder: number): boolean {
    if (holder >= this.heads.length || this.heads[holder] === 0) return false;
    for (let lease = this.heads[holder] - 1; lease !== NONE; lease = this.nextOf[lease])
      if (!this.isOver(lease)) return false;
    return true;
  }

  clear(holder: number): void {
    for (let lease = this.heads[holder] - 1; lease !== NONE; lease = this.nextOf[lease]) this.spare.push(lease);
    this.heads[holder] = 0;
  }

  private isOver(lease: number): boolean {
    return this.clocks[this.clockOf[lease]].time >= this.endOf[lease];
  }

  private addLease(holder: number): number {
    const lease = this.spare.length > 0 ? this.spare.pop() : this.count++;
    if (lease === this.clockOf.length) {
      this.clockOf = grown(this.clockOf, 0);
      this.endOf = grown(this.endOf, 0);
      this.nextOf = grown(this.nextOf, 0);
    }
    this.nextOf[lease] = this.heads[holder] - 1;
    this.heads[holder] = lease + 1;
    return lease;
  }
}
