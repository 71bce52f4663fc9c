import type { Judge } from '../../engine/judge.js';
import { counted } from '../../report/describe.js';

/** Judges what a subject says that it has in use. */
export class Gauges {
  private readonly atStart = new Map<string, number>();

  constructor(private readonly judge: Judge) {}

  /** Shows an early free whose memory has not been given out again yet. */
  judgeUsedBytes(used: number, liveBytes: number, liveBlocks: number): void {
    this.judge.expect('allocator.live-blocks-count-as-used', used >= liveBytes, () => ({
      note: 'too much was freed',
      explanation: `The program may still use ${counted(liveBlocks, 'block')}, ${counted(liveBytes, 'byte')} in all, and usedBytes is ${used}.`,
    }));
  }

  /** A reading with nothing live: the first is at the start, and any other at the end. */
  judgeIdle(gauge: string, reading: number): void {
    const atStart = this.atStart.get(gauge);
    if (atStart === undefined) this.atStart.set(gauge, reading);
    else
      this.judge.expect('allocator.nothing-remains', reading <= atStart, () => ({
        note: 'something remains',
        explanation: `Everything is freed, and ${gauge} is ${reading}. At the start it was ${atStart}.`,
      }));
  }
}
