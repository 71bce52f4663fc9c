import type { CollectorSettings } from '../../spec/compaction/heap.js';
import type { Awaitable } from '../engine/dialogue.js';
import type { Session } from '../subjects/session.js';
import type { GraphLimits, Shape } from './generate/graphs.js';

/** What a case will allocate before its first collection. A heap of just this size tests the exactly full heap. */
export interface CompactorPlan {
  readonly objects: number;
  /** Reference fields and data words, summed over all objects. */
  readonly references: number;
  readonly data: number;
  readonly roots: number;
  /** For collectors that have such settings. */
  readonly deadRatio: number;
  readonly settings: CollectorSettings;
}

export interface ObjectFields {
  readonly references: readonly (number | null)[];
  readonly data: readonly number[];
}

/** A root, or a field of the object that was at `object` before the collection. */
export type WrittenSlot = { readonly root: number } | { readonly object: number; readonly index: number };

/** Addresses are in any unit, as long as each allocation lies right after the one before. */
export interface CompactorSession extends Session {
  /** Must not collect. Null: no room. */
  allocate(shape: Shape): Awaitable<number | null>;
  write(address: number, fields: ObjectFields): Awaitable<unknown>;
  read(address: number, shape: Shape): Awaitable<ObjectFields>;
  /** Roots are first set in order, from 0. */
  setRoot(index: number, address: number | null): Awaitable<unknown>;
  getRoot(index: number): Awaitable<number | null>;
  collect(): Awaitable<unknown>;
  /** Registers a root's slot a second time. */
  registerAgain?(index: number): Awaitable<unknown>;
  /** The object's identity hash. */
  hash?(address: number): Awaitable<number>;
  /** How much dead space the collector may leave in its dense prefix. Without it: none. */
  allowance?(): Awaitable<number>;
  /** The slots that the last collection wrote, for a collector that claims to write only those that change. Null: it fell back. */
  writtenSlots?(): Awaitable<readonly WrittenSlot[] | null>;
}

export interface CompactorLimits extends Partial<Omit<GraphLimits, 'singleReferentShare'>> {
  /** Data words are unsigned and have this many bits, 31 by default. From 53 up they can hold a whole address. */
  readonly dataBits?: number;
}

/** The contract level: a sliding compactor with any object layout. */
export interface CompactorSubject {
  readonly kind: 'compactor';
  readonly name: string;
  readonly limits?: CompactorLimits;
  /** Gives an empty heap. */
  open(plan: CompactorPlan): Awaitable<CompactorSession>;
}
