import * as I from '../instructions.js';
import type { Block } from '../rules/block.js';
import { Extents } from '../rules/extents.js';
import { Ledger } from '../rules/ledger.js';
import { judgeApart } from '../rules/placement.js';

export const SCHEDULED = 'threads take turns on a schedule';
export const RAN_FREELY = 'threads run freely';
export const HANDED_OVER = 'a block is freed by another thread';

interface Change {
  time: number;
  readonly block: Block;
  readonly isGrant: boolean;
  readonly step: number | undefined;
}

/**
 * Judges a history of threads. All that concerns one block is in the script's order. Overlap is not, so it is judged in the
 * order of the stamps, within which a block is live whatever the real order was.
 */
export class ThreadLedger extends Ledger {
  private readonly changes: Change[] = [];
  private lastStamp = 0;
  private unstamped: Change | undefined;

  judgeOverlap(): void {
    const extents = new Extents();
    const byStart = new Map<number | undefined, Block>();
    for (const { block, isGrant, step } of this.changes.sort((left, right) => left.time - right.time)) {
      this.judge.step = step;
      if (isGrant) {
        judgeApart(this.judge, block, byStart.get(extents.addIfApart(block)));
        byStart.set(block.start, block);
      } else extents.delete(block);
    }
  }

  protected override hear(code: number, words: Uint32Array, at: number, answer: number | null): void {
    const isFree = code === I.FREE || code === I.FREE_SIZED;
    if (isFree && this.operation?.thread !== undefined)
      this.judge.reach(HANDED_OVER, this.blocks[words[at + 1]].operation?.thread !== this.operation.thread);
    if (code === I.THREADS) this.judge.reach(answer ? SCHEDULED : RAN_FREELY);
    else if (code === I.STAMP) {
      this.lastStamp = answer ?? 0;
      if (this.unstamped) this.unstamped.time = this.lastStamp;
      this.unstamped = undefined;
    } else super.hear(code, words, at, answer);
  }

  protected override place(block: Block): void {
    this.unstamped = { time: 0, block: { ...block }, isGrant: true, step: this.judge.step };
    this.changes.push(this.unstamped);
  }

  protected override unplace(block: Block): void {
    this.changes.push({ time: this.lastStamp, block: { ...block }, isGrant: false, step: this.judge.step });
  }
}
