import { loadHeap, readHeap } from '../../../impl/compaction/codec.js';
import type { Collector } from '../../../impl/compaction/collector.js';
import type { FlatHeap } from '../../../impl/compaction/flat-heap.js';
import { Src } from '../../../impl/compaction/src.js';
import type { Collection } from '../../../model/compaction/workspace.js';
import { FEATURES, type Feature } from '../../../spec/compaction/fields.js';
import type { CollectorName, CollectorSettings, Heap, OverflowReport, Slot } from '../../../spec/compaction/heap.js';
import { OracleError } from '../../../spec/errors.js';
import type { Awaitable } from '../../engine/dialogue.js';
import { record } from './recorder.js';

export interface CollectorOutcome {
  /** Object names do not matter. A string says why the heap cannot be walked. */
  readonly heap: Heap | string;
  readonly overflow?: OverflowReport;
  /** Every write to a slot, in order. */
  readonly written?: readonly Slot[];
  /** How many different slots were read after marking. */
  readonly slotsRead?: number;
  /** @internal Block copies. */
  readonly copies?: number;
  /** @internal Slots that were null before the collection, and were written. */
  readonly nullsWritten?: readonly Slot[];
}

export interface CollectorSession {
  /** Called again on the same session for a second collection. `observe` asks for `written` and `read`. */
  collect(observe: boolean): Awaitable<CollectorOutcome>;
}

/** The exact level: a collector that works on the model's own layout and must give the model's heap, word for word. */
export interface CollectorSubject {
  readonly kind: 'collector';
  readonly name: string;
  /** The algorithm that it implements. */
  readonly algorithm: CollectorName;
  /** What its heaps may have beyond strong references. Nothing, by default. */
  readonly features?: readonly Feature[];
  /** @internal It is parallel, and leaves heaps with any of its features to serial code. */
  readonly handsOver?: boolean;
  open(heap: Heap, settings: CollectorSettings, schedule: readonly number[]): Awaitable<CollectorSession>;
}

export type MakeCollector = (heap: FlatHeap, settings: CollectorSettings) => Collector;

export function flatCollector(name: string, algorithm: CollectorName, make: MakeCollector): CollectorSubject {
  return {
    kind: 'collector',
    name,
    algorithm,
    features: FEATURES,
    open(heap, settings) {
      const flat = loadHeap(heap);
      const collector = make(flat, settings);
      return {
        collect(observe) {
          const recording = observe ? record(flat, heap, (onPhase) => collector.collect(onPhase)) : collector.collect();
          return {
            heap: walk(flat, heap),
            overflow: collector instanceof Src ? collector.overflowReport() : undefined,
            ...(recording ?? {}),
          };
        },
      };
    },
  };
}

/** The heap, or why it cannot be walked. */
export function walk(flat: FlatHeap, original?: Heap): Heap | string {
  try {
    const untouched = original?.spaces.every(({ top, start, capacityWords }) =>
      flat.memory.subarray(top, start + capacityWords).every((word) => word === 0),
    );
    return untouched === false ? 'A word above the top of a space was written.' : readHeap(flat);
  } catch (error) {
    if (error instanceof OracleError) return `The heap cannot be walked: ${error.message}.`;
    throw error;
  }
}

/** Runs a model. One that finds its own workspace in disorder has no heap to give. */
export function outcomeOf(run: () => Collection): CollectorOutcome {
  try {
    const { heap, events, phases } = run();
    const { overflow, fellBack } = phases[0].workspace;
    return {
      heap,
      overflow: { entries: overflow.length, fellBack, ranSerially: events[0]?.type === 'ran-serially' },
      written: events.flatMap((event) => (event.type === 'slot-written' ? [event.slot] : [])),
    };
  } catch (error) {
    return { heap: `The collection cannot go on: ${(error as Error).message}.` };
  }
}
