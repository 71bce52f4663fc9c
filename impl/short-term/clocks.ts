import { DescriptorList, type DescriptorPages } from './descriptor-pages.js';
import { NONE } from './handles.js';

/** A clock and its ring of descriptor lists. */
export class Clock {
  time = 0;
  /** The region that allocations on this clock go to until its next tick. */
  region = NONE;
  readonly ring: readonly DescriptorList[];
  /** The ring twice over, so that a position needs no wrapping. */
  private readonly unrolled: readonly DescriptorList[];
  /** The list that expires at the next tick. */
  private cursor = 0;

  constructor(
    readonly index: number,
    lists: number,
  ) {
    this.ring = Array.from({ length: lists }, () => new DescriptorList());
    this.unrolled = [...this.ring, ...this.ring];
  }

  /** The list that expires after `delay` + 1 ticks. */
  listFor(delay: number): DescriptorList {
    return this.unrolled[this.cursor + delay];
  }

  advance(pages: DescriptorPages, expired: DescriptorList): void {
    pages.append(expired, this.ring[this.cursor]);
    this.cursor = this.cursor + 1 === this.ring.length ? 0 : this.cursor + 1;
    this.time += 1;
    this.region = NONE;
  }
}

/** Every clock there has been. One that is retired is used again, with its time running on, so old leases stay over. */
export class Clocks {
  readonly all: Clock[] = [];
  private readonly spare: Clock[] = [];

  constructor(
    private readonly pages: DescriptorPages,
    private readonly lists: number,
  ) {}

  open(): Clock {
    return this.spare.pop() ?? this.all[this.all.push(new Clock(this.all.length, this.lists)) - 1];
  }

  /** Turns the ring once around, so that all its descriptors expire in order. */
  retire(clock: Clock, expired: DescriptorList): void {
    for (let turn = 0; turn < this.lists; turn++) clock.advance(this.pages, expired);
    this.spare.push(clock);
  }
}
