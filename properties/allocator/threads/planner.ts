import { MAIN_THREAD, type TraceStep } from '../../../spec/short-term/trace.js';
import * as I from '../instructions.js';
import { type Held, Planner } from '../planner.js';

const MOST_THREADS = 16;
const IN_ANY_THREAD = new Set([
  'malloc',
  'calloc',
  'aligned-alloc',
  'free',
  'free-sized',
  'free-oldest',
  'realloc',
  'realloc-sized',
  'read',
  'write',
]);

/**
 * Plans a trace for real threads. Each does its own steps in order, and waits only where a block comes from another.
 * A stamp is taken after each grant and before each release, so a block is surely live between its stamps.
 */
export class ThreadPlanner extends Planner {
  private readonly numbers = new Map([[MAIN_THREAD, 0]]);
  /** For each slot, the last instruction on it and the thread that does that. */
  private readonly lastUse: [index: number, thread: number][] = [];
  private readonly lastWritten: (Held | undefined)[] = [];
  private current = 0;
  /** Where the instructions for threads begin, while they are being planned. */
  private section: { at: number; index: number } | undefined;

  /** With a seed of 0 the threads run freely. */
  startThreads(seed: number): void {
    const { script } = this.plan;
    this.enter(undefined, 0, 0);
    this.add(I.THREADS, 0, seed);
    this.section = { at: script.length, index: script.count };
  }

  joinThreads(): void {
    const { script } = this.plan;
    const at = this.section?.at ?? 0;
    this.become(0);
    for (const number of this.numbers.values()) if (number > 0) this.add(I.JOIN, number);
    script.words[at - 2] = script.length - at;
    this.section = undefined;
  }

  override step(operation: TraceStep, step: number, round: number): void {
    const { numbers } = this;
    const thread = numbers.get(operation.thread ?? MAIN_THREAD);
    if (operation.type === 'schedule' || operation.type === 'arena') return;
    if (!this.section) super.step(operation, step, round);
    else if (operation.type === 'thread' && !numbers.has(operation.name) && numbers.size < MOST_THREADS) {
      let number = 1;
      while ([...numbers.values()].includes(number)) number += 1;
      numbers.set(operation.name, number);
      this.become(0);
      this.add(I.SPAWN, number);
    } else if (operation.type === 'end' && thread) {
      numbers.delete(operation.thread ?? '');
      this.become(0);
      this.add(I.JOIN, thread);
    } else if (thread === undefined || !IN_ANY_THREAD.has(operation.type)) this.leftOut.push(step);
    else {
      this.become(thread);
      super.step(operation, step, round);
    }
  }

  protected override add(code: number, first?: number, ...rest: (number | undefined)[]): void {
    const { section, current } = this;
    const isOnBlock = section && code <= I.VERIFY_ZEROS && first !== undefined;
    const [index, thread] = (isOnBlock && this.lastUse[first]) || [0, current];
    if (thread !== current) super.add(I.AWAIT, index);
    if (isOnBlock && code >= I.REALLOC && code <= I.FREE_SIZED) super.add(I.STAMP);
    if (isOnBlock) this.lastUse[first] = [this.plan.script.count - section.index, current];
    super.add(code, first, ...rest);
    if (isOnBlock && code <= I.REALLOC_SIZED) super.add(I.STAMP);
  }

  /** A slot that was used again would tie two threads together. */
  protected override spare(): void {}

  /** A thread reads back only what it wrote last, since any other block would make it wait. */
  protected override afterStep(written: Held | undefined): void {
    const own = this.lastWritten[this.current];
    const isOwn =
      own && own !== written && this.live[own.position] === own && this.lastUse[own.slot][1] === this.current;
    if (isOwn && this.section) this.add(I.VERIFY, own.slot);
    this.lastWritten[this.current] = written ?? own;
  }

  private become(thread: number): void {
    if (thread !== this.current) super.add(I.AS_THREAD, thread);
    this.current = thread;
  }
}
