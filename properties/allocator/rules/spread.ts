import type { Shown } from '../../engine/check.js';
import type { Judge } from '../../engine/judge.js';
import { counted } from '../../report/describe.js';

const PAGE_BYTES = 4096;
const MIB = 2 ** 20;
const GIB = 2 ** 30;
/** What a quarantine or a header may add to a block. */
const ALLOWED_PER_BLOCK = 128;
/** A quarantine may count blocks, not bytes. */
const MOST_BLOCKS_HELD_BACK = 2400;
/** A round of so many blocks is there for what leaks in bulk, which shows in fewer rounds. */
export const BULK = { blocks: 64, rounds: 38 };
/** Fragmentation may refuse a round or two. A leak refuses for good. */
export const ROUNDS_REFUSED = 8;
/** By then a leak of a word a round has reached a new page. */
export const ROUNDS_TO_SETTLE = 600;
/** A pool that uses its slots in turn shows a leak only by running out, some laps after it last took a new page. */
const LAPS_TO_SETTLE = 12;
/** Doubled a few times, it is just over that. */
const FIRST_ROUNDS = 19;
const UNSETTLED = 'a cycle ends while its addresses still spread';

export const OR_BY_DESIGN = 'If that is by design, declare its capacity or skip this rule.';

/** What is known of a subject's memory. */
export interface Room {
  readonly capacityBytes?: number;
  /** How far apart live blocks of this size lie. In a pool of fixed slots that is much more than their size. */
  spacingOf?(size: number): number;
}

/**
 * Follows a cycle: a program that ends with nothing live, run again and again. How long its blocks take to come back to
 * old addresses is policy (a quarantine, a roving pointer), so only what no such policy explains is held against it.
 */
export class Spread {
  private readonly pages = new Set<number>();
  private readonly largestAt = new Map<number, number>();
  private readonly firstStarts = new Set<number>();
  private rounds = 0;
  private lastNewRound = 0;
  private askedBytes = 0;
  private slackBytes = 0;
  private mostCovered: number;
  private round = { bytes: 0, granted: 0 };
  private grantedAtFirst = 0;
  private refusedRounds = 0;
  private wasSpreading = false;

  constructor(private readonly room: Room = {}) {
    this.mostCovered = Math.max(GIB, room.capacityBytes ?? 0);
  }

  get isSettled(): boolean {
    const least = this.grantedAtFirst >= BULK.blocks ? BULK.rounds : ROUNDS_TO_SETTLE;
    return (
      this.rounds >= Math.max(least, (this.isRoving ? LAPS_TO_SETTLE : 2) * this.lastNewRound) &&
      this.refusedRounds === 0
    );
  }

  /** Its blocks have had many times as many addresses as a round needs. */
  private get isRoving(): boolean {
    return this.firstStarts.size >= 8 * this.grantedAtFirst;
  }

  /** Filling that much new memory would take most of a cycle's time, and gigabytes of the machine's. */
  get isWide(): boolean {
    return this.pages.size * PAGE_BYTES > 8 * MIB;
  }

  grant(address: number, size: number, alignment = 0): void {
    const { pages } = this;
    this.round.granted += 1;
    this.round.bytes += Math.max(1, size) + alignment + ALLOWED_PER_BLOCK;
    if (this.rounds === 0 || !this.isRoving) this.firstStarts.add(address);
    if (size < PAGE_BYTES)
      this.slackBytes += Math.max(0, Math.min(PAGE_BYTES, this.room.spacingOf?.(size) ?? 0) - size - ALLOWED_PER_BLOCK);
    if (size > 4 * PAGE_BYTES) {
      if (size > 64 * MIB || (this.largestAt.get(address) ?? 0) >= size) return;
      this.largestAt.set(address, size);
      this.mostCovered = Math.max(this.mostCovered, MOST_BLOCKS_HELD_BACK * Math.min(size, MIB));
    }
    const before = pages.size;
    for (let page = Math.floor(address / PAGE_BYTES); page * PAGE_BYTES < address + size; page++) pages.add(page);
    if (pages.size > before) this.lastNewRound = this.rounds + 1;
  }

  endRound(judge: Judge, wasRefused = this.round.granted < this.grantedAtFirst): void {
    const { bytes, granted } = this.round;
    const covered = this.pages.size * PAGE_BYTES;
    this.round = { bytes: 0, granted: 0 };
    this.askedBytes += bytes;
    if (++this.rounds === 1) this.grantedAtFirst = granted;
    if (this.grantedAtFirst === 0) return;
    // A round that takes much of the memory may be refused for where its blocks happen to lie.
    const isModest = 8 * (this.askedBytes / this.rounds - ALLOWED_PER_BLOCK * this.grantedAtFirst) <= covered;
    // A quarantine may hold back some of a small pool's slots.
    const isNoQuarantine = 2 * granted < this.grantedAtFirst || this.isRoving;
    this.refusedRounds = wasRefused && isModest && isNoQuarantine ? this.refusedRounds + 1 : 0;
    const isRefused = this.refusedRounds >= ROUNDS_REFUSED;
    const ifNoneWereFreed = 64 * MIB + 2 * this.askedBytes + this.slackBytes;
    const isTooWide = this.rounds > 16 && covered > Math.min(this.mostCovered, ifNoneWereFreed);
    judge.count('allocator.addresses-stop-spreading');
    if (!isRefused && !isTooWide) return;
    const after = `Each round ends with nothing live. After ${counted(this.rounds, 'round')}`;
    const width = covered < 10 * MIB ? `${covered / 1024} KiB` : `${Math.round(covered / MIB)} MiB`;
    judge.insist('allocator.addresses-stop-spreading', false, () => ({
      note: 'memory is not used again',
      explanation: isRefused
        ? `${after}, whose blocks have spread over ${width}, the subject keeps refusing what it granted in the first.`
        : `${after}, the blocks have spread over ${width}: about ${Math.round(covered / this.rounds).toLocaleString('en-US')} new bytes a round.${covered > ifNoneWereFreed ? '' : ` ${OR_BY_DESIGN}`}`,
    }));
  }

  /** Call it after each batch of rounds, since the case may be cut short at any time. */
  tell(judge: Judge): void {
    const isSpreading = this.rounds >= 4 * ROUNDS_TO_SETTLE && this.lastNewRound > 0.9 * this.rounds;
    judge.witness(UNSETTLED, Number(isSpreading) - Number(this.wasSpreading));
    this.wasSpreading = isSpreading;
  }
}

/** The rounds of a cycle, in batches that double. */
export function* batchesOfRounds(rounds: number): Generator<[first: number, last: number]> {
  for (let done = 0; done < rounds; ) {
    const last = Math.min(rounds, done + Math.min(20_000, Math.max(FIRST_ROUNDS, done)));
    yield [done + 1, last];
    done = last;
  }
}

export function notesOnSpread({ evidence }: Shown): string[] {
  const count = evidence[UNSETTLED] ?? 0;
  const note = `In ${counted(count, 'cycle')}, addresses were still spreading when time or rounds ran out. That is a quarantine, or a slow leak that a gauge would show.`;
  return count > 0 ? [note] : [];
}
