import type { GcOperation } from '../../../spec/gc/operations.js';
import type { GcLimits } from '../../../spec/gc/program.js';
import type { Judge } from '../../engine/judge.js';
import type { Answer } from '../../subjects/script.js';
import type { GaugeHabits } from '../subject.js';
import { EVIDENCE } from './situations.js';

type Gauge = 'usedBlocks' | 'usedBytes';

/** A runtime's own data grows now and then. A leak grows this many times in a row. */
export const ROUNDS_OF_A_LEAK = 6;
/** Growth of less than this may be noise, unless it is the very same each time. */
const NOISE = { usedBlocks: 200, usedBytes: 32_768 } as const;
const UNITS = { usedBlocks: 'blocks', usedBytes: 'bytes' } as const;
const LEAST_WORD_BYTES = 4;

/** These may make a collector take blocks for tables of its own. */
const NEEDS_TABLES = new Set(['allocateWeak', 'allocateEphemeron', 'setFinalizer', 'pin', 'hash']);

/** What `usedBlocks` and `usedBytes` say of a heap that has been drained. No baseline is trusted, except an exact 0. */
export class Gauges {
  private readonly allocated = { usedBlocks: 0, usedBytes: 0 };
  private readonly readings: Record<Gauge, { used: number; allocated: number }[]> = { usedBlocks: [], usedBytes: [] };
  private exactReadings = 0;
  private hasTables = false;

  constructor(
    private readonly limits: GcLimits,
    private readonly judge: Judge,
    private readonly habits: GaugeHabits | undefined,
  ) {}

  note(operation: GcOperation, answer: Answer): void {
    if (operation.type !== 'allocate') this.hasTables ||= NEEDS_TABLES.has(operation.type);
    else if (answer !== 0) {
      this.allocated.usedBlocks += 1;
      this.allocated.usedBytes += LEAST_WORD_BYTES * (operation.references + operation.words);
    }
  }

  /** Read before and after the first allocation, to see whether `usedBlocks` counts the program's objects alone. */
  baseline(used: Answer, objects: number): void {
    if (used === objects && !this.habits?.countsPages) this.exactReadings += 1;
  }

  drained(gauge: Gauge, used: number, isAllOverdue: boolean): void {
    const { judge, limits } = this;
    const readings = this.readings[gauge];
    if (!isAllOverdue) return void readings.splice(0);
    if (gauge === 'usedBlocks' && this.exactReadings === 2 && !this.hasTables && limits.reclaims !== 'most')
      judge.expect('gc.garbage-is-reclaimed', used === 0, () => ({
        explanation: `With every root null and the heap collected, usedBlocks() gives ${used}. At first it gave 0.`,
        note: 'garbage remains',
      }));
    const last = readings.at(-1) ?? { used: 0, allocated: 0 };
    if (used - last.used < (this.allocated[gauge] - last.allocated) / 2) judge.witness(EVIDENCE.reclaimed);
    if (readings.push({ used, allocated: this.allocated[gauge] }) <= ROUNDS_OF_A_LEAK) return;
    const series = readings.slice(-ROUNDS_OF_A_LEAK - 1);
    const rounds = series.slice(1).map((reading, index) => ({
      growth: reading.used - series[index].used,
      garbage: reading.allocated - series[index].allocated,
    }));
    if (rounds.some(({ garbage }) => garbage < (limits.reclaims === 'most' ? NOISE[gauge] : 1))) return;
    const isSteady =
      limits.reclaims !== 'most' &&
      !this.habits?.countsALog.has(gauge) &&
      rounds.every(({ growth }) => growth > 0 && growth === rounds[0].growth);
    const isBulky = rounds.every(({ growth, garbage }) => growth >= Math.max(NOISE[gauge], garbage / 2));
    judge.expect('gc.garbage-is-reclaimed', !isSteady && !isBulky, () => ({
      explanation:
        `Each time that every root was null and the heap was collected, more ${UNITS[gauge]} were in use:\n` +
        `${series.map((reading) => reading.used).join(', ')}.`,
      note: 'garbage piles up',
    }));
  }
}
