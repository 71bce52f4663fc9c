import {
  canStep,
  collectionFrom,
  initialParallel,
  type ParallelState,
  type Protocol,
  settingFor,
  stepWorker,
} from '../../../model/compaction/parallel.js';
import type { HeapCase } from '../../../spec/compaction/graph.js';
import { DEFAULT_SETTINGS } from '../../../spec/compaction/heap.js';
import { Judge } from '../../engine/judge.js';
import { outcomeOf } from '../adapters/collector-subject.js';
import { judgeSrc } from '../rules/collector-equals-model.js';
import { expectationOf } from '../rules/expectation.js';
import { heapDifference } from '../rules/heap-difference.js';
import { type HeapBound, heapsWithin } from './heaps.js';

export const SCHEDULE_BOUNDS: readonly HeapBound[] = [
  { objects: 1, references: 2 },
  { objects: 2, references: 2 },
  { objects: 3, references: 1 },
];

/** Two words to a block, so that each object has a block of its own and most span two. */
const SETTINGS = { ...DEFAULT_SETTINGS, workers: 2, blockWords: 2, rootPolicy: 'thread' } as const;

export interface Schedules {
  heaps: number;
  states: number;
  schedules: bigint;
  failure?: HeapCase;
}

/** Every schedule of two workers on every heap within the bounds. Schedules that meet in one state go on as one. */
export function exploreSchedules(protocol: Protocol, bounds = SCHEDULE_BOUNDS): Schedules {
  const total: Schedules = { heaps: 0, states: 0, schedules: 0n };
  for (const heaps of bounds.map(heapsWithin)) {
    for (let index = 0; index < heaps.count && !total.failure; index++) {
      exploreHeap({ kind: 'heap', graph: heaps.graphAt(index, 0), settings: SETTINGS, schedule: [] }, protocol, total);
      total.heaps += 1;
    }
  }
  return total;
}

function exploreHeap(heapCase: HeapCase, protocol: Protocol, total: Schedules): void {
  const expected = expectationOf(heapCase);
  const setting = settingFor(expected.before, SETTINGS, protocol);
  const endings = new Map<string, bigint>();
  const isRight = (state: ParallelState): boolean => {
    const outcome = outcomeOf(() => collectionFrom(expected.before, state));
    judgeSrc(new Judge(), expected, SETTINGS, outcome);
    return typeof outcome.heap !== 'string' && !heapDifference(expected.after, outcome.heap);
  };
  const visit = (arrive: () => ParallelState, schedule: readonly number[]): bigint => {
    try {
      const state = arrive();
      const key = keyOf(state);
      const known = endings.get(key);
      if (known !== undefined || total.failure) return known ?? 0n;
      const ready = [0, 1].filter((worker) => canStep(setting, state, worker));
      if (ready.length === 0 && !isRight(state)) throw new Error('the heap is wrong');
      const count = ready.reduce(
        (sum, worker) => sum + visit(() => stepWorker(setting, state, worker), [...schedule, worker]),
        ready.length === 0 ? 1n : 0n,
      );
      endings.set(key, count);
      return count;
    } catch {
      total.failure ??= { ...heapCase, schedule };
      return 0n;
    }
  };
  total.schedules += visit(() => initialParallel(setting), []);
  total.states += endings.size;
}

/** All that the future depends on. Of the events, that is which slots were written how often, in any order. */
function keyOf({ workspace, ...rest }: ParallelState): string {
  const written = workspace.events.flatMap((event) => (event.type === 'slot-written' ? [event.slot] : [])).sort();
  return JSON.stringify([
    rest,
    [...workspace.markWords.values()],
    [...workspace.slots.values()],
    [...workspace.placed.keys()].sort(),
    written,
  ]);
}
