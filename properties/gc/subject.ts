import type { GcLimits } from '../../spec/gc/program.js';
import type { Awaitable } from '../engine/dialogue.js';
import type { Session } from '../subjects/session.js';

/** A collector calls these during the call in which it happens. */
export interface GcHooks {
  /** Optional, but a collector that reports one free must report all. */
  freed(id: number): void;
  finalized(id: number): void;
}

type Done = Awaitable<unknown>;

/** Operands are numbered roots, so any call may collect and move anything. See docs/reference/gc.md. */
export interface GcSession extends Session {
  /** A new object with null references, whose word 0 is `id` and whose other words are 0. False refuses. */
  allocate(root: number, id: number, references: number, words: number, variant: number): Done;
  copy(to: number, from: number | null): Done;
  store(root: number, index: number, from: number | null): Done;
  load(to: number, root: number, index: number): Done;
  write(root: number, index: number, value: number): Done;
  /** Null if the root is null. */
  read(root: number, index: number): Awaitable<number | null>;
  /** A full collection, with its finalizers run. */
  collect(): Done;
  /** A young collection. */
  minor?(): Done;
  /** A slice of an incremental collection. */
  step?(work: number): Done;
  /** A weak reference is an object with one word, its id. */
  allocateWeak?(root: number, id: number, target: number): Done;
  deref?(to: number, root: number): Done;
  /** So is an ephemeron. */
  allocateEphemeron?(root: number, id: number, key: number, value: number): Done;
  /** The root `key` holds the ephemeron's key. */
  lookup?(to: number, root: number, key: number): Done;
  setFinalizer?(root: number): Done;
  pin?(root: number): Done;
  unpin?(root: number): Done;
  /** Asked only of a pinned object. */
  address?(root: number): Awaitable<number>;
  hash?(root: number): Awaitable<number>;
  usedBlocks?(): Awaitable<number>;
  usedBytes?(): Awaitable<number>;
  /** @internal How many requests another process has answered, which dates its notices when calls are sent ahead. */
  answered?(): number;
}

/** Any garbage collector, seen from its mutator. */
export interface GcSubject {
  readonly kind: 'gc';
  readonly name: string;
  readonly limits?: Partial<GcLimits>;
  /** Gives an empty heap, with all roots null. */
  open(hooks: GcHooks): Awaitable<GcSession>;
}

/** What the oracle may ask of a subject. */
export interface GcOffer {
  readonly limits: GcLimits;
  readonly methods: ReadonlySet<string>;
  readonly habits?: GaugeHabits;
}

/** What a probe has shown of the gauges. */
export interface GaugeHabits {
  /** `usedBlocks` does not go up with each object. */
  countsPages: boolean;
  /** These grow with each collection of an empty heap, up to a bound. */
  readonly countsALog: Set<string>;
}
