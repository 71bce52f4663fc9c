import type { Id } from '../../../model/short-term/lifetimes.js';
import { GLOBAL_CLOCK, MAIN_THREAD } from '../../../spec/short-term/trace.js';
import type { Judge } from '../../engine/judge.js';
import type { Transition } from '../level.js';

interface Delay {
  readonly thread: string;
  readonly descriptors: number;
  /** Nothing else was waiting, and nothing can jump the queue. */
  readonly alone: boolean;
  calls: number;
}

/** The paper's d − 1, by counting calls from outside the machine. */
export class RegionDelays {
  private readonly delays = new Map<Id, Delay>();

  follow(judge: Judge, { operation, before, after, events }: Transition): void {
    const { thread = MAIN_THREAD, type } = operation;
    if (type === 'collect' || type === 'end') this.delays.clear();
    if (type !== 'tick' && !events.some((event) => event.type === 'refreshed')) return;
    for (const delay of this.delays.values()) if (delay.thread === thread) delay.calls += 1;
    for (const event of events) {
      if (event.type !== 'advanced' || event.thread !== thread || this.delays.size > 8) continue;
      const [first] = event.due;
      if (before.lifetimes.holders.get(first)?.kind !== 'region' || after.lifetimes.holders.has(first)) continue;
      const descriptors = [...event.due].filter((holder) => holder === first).length;
      const isOnly = descriptors === event.due.size && descriptors === before.descriptors.counters.get(first);
      // The clocks of several threads that ended may advance in one step.
      const isFirst = events.find((other) => other.type === 'advanced' && other.due.size > 0) === event;
      const alone =
        isOnly && isFirst && !before.descriptors.expired.has(thread) && before.config.order === 'oldest-first';
      this.delays.set(first, { thread, descriptors, alone, calls: 0 });
    }
    for (const [region, { descriptors, alone, calls }] of this.delays) {
      const freed = !after.descriptors.counters.has(region);
      judge.expect(
        'regions.lazy-delay-is-d-minus-one',
        freed ? calls >= descriptors - 1 : !alone || calls < descriptors - 1,
        () =>
          `A region with ${descriptors} descriptors ran out ${calls} calls ago, and is ${freed ? 'already' : 'not yet'} freed.`,
      );
      judge.reach('a region is freed after exactly d − 1 calls', freed && alone && descriptors > 2);
      if (freed) this.delays.delete(region);
    }
  }
}

interface GlobalRefresh {
  readonly clock: Id;
  readonly time: number;
  /** The global ticks still owed by each thread that has stayed unblocked. */
  readonly owed: Map<string, number>;
}

/** The promise of global time, by counting each thread's ticks from outside the machine. */
export class GlobalTicks {
  private pending: GlobalRefresh[] = [];

  follow(judge: Judge, { operation, after, events }: Transition): void {
    const { thread = MAIN_THREAD, type } = operation;
    const isGlobal = 'clock' in operation && operation.clock === GLOBAL_CLOCK;
    if (!isGlobal && type !== 'block' && type !== 'end') return;
    for (const { owed } of this.pending) {
      if (type === 'block' || type === 'end') owed.delete(thread);
      else if (type === 'tick' && owed.has(thread)) owed.set(thread, (owed.get(thread) ?? 0) - 1);
    }
    const { clocks, threads } = after.lifetimes;
    this.pending = this.pending.filter(({ clock, time, owed }) => {
      if ((clocks.get(clock)?.time ?? time) < time) return true;
      const late = [...owed].find(([, ticks]) => ticks > 0);
      judge.expectNone(
        'short-term.every-thread-gets-its-ticks',
        late && `A global refresh ran out while ${late[0]} was owed ${late[1]} more global ticks.`,
      );
      judge.reach('a global refresh runs out among several threads', owed.size > 1);
      return false;
    });
    const refreshed = events.find((event) => event.type === 'refreshed');
    if (!refreshed || !('extension' in operation) || this.pending.length > 16) return;
    const owed = new Map(
      [...threads].filter(([, { blocked }]) => !blocked).map(([name]) => [name, operation.extension + 1]),
    );
    this.pending.push({
      clock: refreshed.clock,
      time: (clocks.get(refreshed.clock)?.time ?? 0) + refreshed.ticks,
      owed,
    });
  }
}
