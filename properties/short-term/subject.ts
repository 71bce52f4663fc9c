import type { Audit } from '../../impl/short-term/short-term-memory.js';
import type { MemoryConfig } from '../../spec/short-term/config.js';
import type { AllocatorLimits, AllocatorSession } from '../allocator/subject.js';
import type { Dice } from '../engine/arbitrary.js';
import type { Awaitable } from '../engine/dialogue.js';

export const MEMORY_KINDS = ['allocator', 'compact-fit', 'short-term', 'regions'] as const;

/** What a subject promises. The generators keep inside it and aim at its edges. */
export interface MemoryLimits extends AllocatorLimits {
  readonly kappa?: number;
  /** Without it, only the end of a case asks that objects have been freed. */
  readonly collection?: 'eager' | 'lazy';
  /** Under lazy collection, each refresh processes a descriptor, as each tick does. */
  readonly collectsOnRefresh?: boolean;
  /** Which frees it tells `hooks.freed`: those of objects outside regions, or all. */
  readonly reportsFrees?: 'objects' | 'all';
  /** A finalizer stays after its veto, and may run again when its object next runs out. */
  readonly finalizerRunsAgain?: boolean;
  /** 10 by default. */
  readonly maxExtension?: number;
  /** For each thread, the base clock included. 4 by default. */
  readonly maxClocks?: number;
  /** Explicit regions at one time, 4 by default. */
  readonly maxRegions?: number;
  /** The main thread included. 4 by default. */
  readonly maxThreads?: number;
}

/** For the subject to call while it does an operation. Handles that the oracle does not know are ignored. */
export interface MemoryHooks {
  freed(handle: number): void;
  finalized(handle: number): void;
  moved(handle: number): void;
}

/**
 * A subject offers the methods that it has. A handle is what an allocation returned: the address itself, unless there
 * is `dereference`. Null is a refusal. Clock 0 is the base clock and thread 0 the main thread.
 */
export interface MemorySession extends AllocatorSession {
  dereference?(handle: number): Awaitable<number>;
  pageOf?(address: number): Awaitable<number>;

  refresh?(handle: number, extension: number, clock: number): Awaitable<unknown>;
  tick?(clock: number): Awaitable<unknown>;
  collect?(): Awaitable<unknown>;
  registerClock?(): Awaitable<number | null>;
  unregisterClock?(clock: number): Awaitable<unknown>;
  /** The finalizer calls `hooks.finalized`, and vetoes the free if asked to. */
  setFinalizer?(handle: number, veto: boolean): Awaitable<unknown>;

  mallocOnClock?(size: number, clock: number): Awaitable<number | null>;
  createRegion?(): Awaitable<number | null>;
  mallocInRegion?(size: number, region: number): Awaitable<number | null>;
  refreshRegion?(region: number, extension: number, clock: number): Awaitable<unknown>;
  unregisterRegion?(region: number): Awaitable<unknown>;

  startThread?(): Awaitable<number | null>;
  /** Later calls are made by this thread. */
  switchThread?(thread: number): Awaitable<unknown>;
  blockThread?(): Awaitable<unknown>;
  resumeThread?(): Awaitable<unknown>;
  endThread?(): Awaitable<unknown>;
  globalRefresh?(handle: number, extension: number): Awaitable<unknown>;
  globalRefreshRegion?(region: number, extension: number): Awaitable<unknown>;
  globalTick?(): Awaitable<unknown>;
}

export type MemoryMethod = Exclude<keyof MemorySession, 'isRemote'>;

/** The contract level: an allocator, compact-fit, short-term memory or regions, with any layout and policy. */
export interface MemorySubject {
  readonly kind: (typeof MEMORY_KINDS)[number];
  readonly name: string;
  readonly limits?: MemoryLimits;
  /** Gives empty memory. */
  open(hooks: MemoryHooks): Awaitable<MemorySession>;
}

/** What the exact level sees besides. It answers at once, and refuses misuse with an `OracleError`. */
export interface ExactSession extends MemorySession {
  dereference(handle: number): number;
  pagesInUse(): number;
  physicalAddress(handle: number, offset: number): number;
  descriptorCount(): number;
  audit(): Audit;
}

/** A subject as the checks take it. Ours are built anew for each case's config; an outside one has a fixed one. */
export interface MemoryTarget {
  readonly name: string;
  readonly exact: boolean;
  readonly offers: ReadonlySet<MemoryMethod>;
  readonly situations: readonly string[];
  drawConfig(dice: Dice): MemoryConfig;
  /** The config that gives a case its meaning. */
  meaningConfig(config: MemoryConfig): MemoryConfig;
  limitsFor(config: MemoryConfig): MemoryLimits;
  open(hooks: MemoryHooks, config: MemoryConfig): Awaitable<MemorySession>;
}
