import { Planner } from '../../properties/allocator/planner.js';
import { plansOf } from '../../properties/allocator/run.js';
import type { Terms } from '../../properties/allocator/subject.js';
import { allocates } from '../../spec/repeat.js';
import type { Trace, TraceStep } from '../../spec/short-term/trace.js';

const THREAD_STEPS = ['thread', 'end', 'schedule'];

/** Plans a trace as a check would, to learn what a program for it must know beforehand. */
export class Survey extends Planner {
  /** For each step of the trace, from 1: how often it ran, and how often it was left out. */
  readonly fates = new Map<number, { ran: number; leftOut: number; depths: Set<number> }>();
  /** For each name, the most blocks that it stands for at once. */
  readonly rooms = new Map<string, number>();
  /** The steps that let everything go at the end. */
  readonly windDown: TraceStep[] = [];
  arena: (TraceStep & { type: 'arena' }) | undefined;
  private readonly counts = new Map<string, number>();
  private readonly markNames: string[] = [];
  private readonly lastStep: number;

  constructor(terms: Terms, trace: Trace) {
    super(terms);
    this.lastStep = trace.operations.length;
    Array.from(plansOf(this, trace));
  }

  override step(operation: TraceStep, step: number, round: number): void {
    if (operation.type === 'arena' || THREAD_STEPS.includes(operation.type)) return;
    const fate = this.fates.get(step) ?? { ran: 0, leftOut: 0, depths: new Set<number>() };
    const liveBefore = operation.type === 'arena-reset' || operation.type === 'arena-rewind' ? [...this.live] : [];
    const countBefore = this.live.length;
    this.fates.set(step, fate);
    super.step(operation, step, round);
    if (this.leftOut.splice(0).includes(step)) {
      fate.leftOut += 1;
      return;
    }
    fate.ran += 1;
    if (step > this.lastStep) this.windDown.push(operation);
    if ('object' in operation) this.count(operation.object, this.live.length - countBefore);
    for (const { row } of liveBefore.slice(this.live.length)) this.count(row.name, -1);
    if (allocates(operation) && 'object' in operation) {
      const { object } = operation;
      this.rooms.set(object, Math.max(this.rooms.get(object) ?? 0, this.counts.get(object) ?? 0));
    }
    if (operation.type === 'arena-mark') this.markNames.push(operation.mark);
    else if (operation.type === 'arena-reset') this.markNames.length = 0;
    else if (operation.type === 'arena-rewind') {
      this.markNames.length = this.markNames.indexOf(operation.mark);
      fate.depths.add(this.markNames.length);
    }
  }

  /** Of the script only this is wanted. */
  protected override enter(operation: TraceStep | undefined): void {
    if (operation?.type === 'arena') this.arena = operation;
  }

  protected override add(): void {}

  private count(name: string, change: number): void {
    this.counts.set(name, (this.counts.get(name) ?? 0) + change);
  }
}
