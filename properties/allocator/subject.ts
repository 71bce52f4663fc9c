import { z } from 'zod';
import { isPowerOfTwo, type Size } from '../../spec/allocator/operations.js';
import type { Awaitable } from '../engine/dialogue.js';
import { whole } from '../subjects/declaration.js';
import type { Session } from '../subjects/session.js';

/** What an allocator promises. The generators keep inside it and aim at its edges. */
export interface AllocatorLimits {
  /** 1 by default. With 0, blocks of no bytes are asked for. */
  readonly minSize?: number;
  /** The largest size that it is meant for, 4,096 by default. Larger ones are asked for too, and may be refused. */
  readonly maxSize?: number;
  /** False: a request above `maxSize` is the caller's error, and is never made. */
  readonly refusesOversize?: boolean;
  /** The width of its size type, 32 by default. No request is larger than that can hold. */
  readonly sizeBits?: number;
  /** Of every block. */
  readonly alignment?: number;
  /** A block is aligned to the largest power of two that is at most its size, up to this one. */
  readonly naturalAlignment?: number;
  /** What `alignedAlloc` is asked for: from 8 to 16,384 by default. */
  readonly minAlignment?: number;
  readonly maxAlignment?: number;
  /** `alignedAlloc` is only asked for multiples of the alignment, as C11 has it. */
  readonly sizeIsMultipleOfAlignment?: boolean;
  /** A block of no bytes has an address of its own, as in C. */
  readonly distinctEmptyBlocks?: boolean;
  /** The program may write all the bytes that `usableSize` tells it of. */
  readonly usableIsWritable?: boolean;
  /** All the memory that it has, if that is fixed. Lets cases fill it. */
  readonly capacityBytes?: number;
  /** Lets cases aim at exact fits. */
  readonly pageBytes?: number;
  /** Sizes at which its behaviour changes, such as the largest of each class. */
  readonly sizeEdges?: readonly number[];
  /** Once everything is freed, it can serve whatever it could when new. */
  readonly coalesces?: boolean;
  /** False, the default for an arena: what `free` is given may stay in use until a reset. */
  readonly freeReclaims?: boolean;
  /** What `useArena` is given: from 8 KiB to 1 MiB, at any address, and not zeroed, by default. */
  readonly minArenaBytes?: number;
  readonly maxArenaBytes?: number;
  readonly arenaAlignment?: number;
  readonly zeroedArena?: boolean;
  /** Any thread may call it at any time. Only an adapter that runs scripts on threads can be checked for that. */
  readonly threadSafe?: boolean;
}

const powerOfTwo = whole(1, 2 ** 30).refine(isPowerOfTwo, 'must be a power of two');

export const ALLOCATOR_LIMITS = {
  minSize: whole(0),
  maxSize: whole(1),
  refusesOversize: z.boolean(),
  sizeBits: whole(8, 64),
  alignment: whole(1),
  naturalAlignment: powerOfTwo,
  minAlignment: powerOfTwo,
  maxAlignment: powerOfTwo,
  sizeIsMultipleOfAlignment: z.boolean(),
  distinctEmptyBlocks: z.boolean(),
  usableIsWritable: z.boolean(),
  capacityBytes: whole(1),
  pageBytes: whole(1),
  sizeEdges: z.array(whole(0)),
  coalesces: z.boolean(),
  freeReclaims: z.boolean(),
  minArenaBytes: whole(1, 2 ** 30),
  maxArenaBytes: whole(1, 2 ** 30),
  arenaAlignment: powerOfTwo.refine((value) => value <= 4096, 'must be at most 4096'),
  zeroedArena: z.boolean(),
  threadSafe: z.boolean(),
} satisfies Record<keyof AllocatorLimits, z.ZodType>;

/** A subject offers the methods that it has. A handle is what an allocation returned: its address. Null is a refusal. */
export interface AllocatorSession extends Session {
  malloc?(size: number): Awaitable<number | null>;
  free?(handle: number): Awaitable<unknown>;
  realloc?(handle: number, size: number): Awaitable<number | null>;
  calloc?(count: number, size: number): Awaitable<number | null>;
  alignedAlloc?(alignment: number, size: number): Awaitable<number | null>;
  /** These two are told the size, and the alignment that was asked for or 0. */
  freeSized?(handle: number, size: number, alignment: number): Awaitable<unknown>;
  reallocSized?(handle: number, oldSize: number, alignment: number, size: number): Awaitable<number | null>;

  /** A view of the block's own memory. Not needed with `useArena`. */
  bytes?(handle: number, size: number): Uint8Array;
  /** In place of `bytes`: sets byte i, from `start` to before `end`, to 1 + (seed + i) mod 251. */
  fill?(handle: number, start: number, end: number, seed: number): Awaitable<unknown>;
  /** With `fill`: the first such byte that has another value, or -1. */
  verify?(handle: number, start: number, end: number, seed: number): Awaitable<number>;
  /** With `fill` and `calloc`: the first such byte that is not 0, or -1. */
  verifyZeros?(handle: number, start: number, end: number): Awaitable<number>;

  usableSize?(handle: number): Awaitable<number>;
  /** The bytes in blocks or pages that are not freed, with or without their overhead. */
  usedBytes?(): Awaitable<number>;
  /** In place of `usedBytes`, for finding leaks: how many blocks, or anything else, are not freed. */
  usedBlocks?(): Awaitable<number>;
  pagesInUse?(): Awaitable<number>;
  /** Null: a size that has no class. */
  sizeClass?(size: number): Awaitable<{ readonly blockBytes: number; readonly blocksPerPage: number } | null>;
  /** Its own walk of its heap. False, or a text that says what is wrong, if that finds damage. */
  checkIntegrity?(): Awaitable<unknown>;
  /** Anything of its own that must leave live blocks alone, such as a trim. `choice` is any number below 2¹⁶. */
  maintain?(choice: number): Awaitable<unknown>;

  /** Starts each case: manage this memory, or give false. An address is an offset in `arena.buffer`. */
  useArena?(arena: Uint8Array): Awaitable<unknown>;
  arenaReset?(): Awaitable<unknown>;
  /** Gives any value, which comes back to `arenaRewind`. */
  arenaMark?(): unknown;
  arenaRewind?(mark: never): Awaitable<unknown>;
}

/** A malloc, or an arena: an allocator that need not have `free`. */
export interface AllocatorSubject {
  readonly kind: 'allocator' | 'arena';
  readonly name: string;
  readonly limits?: AllocatorLimits;
  /** Gives empty memory. */
  open(): Awaitable<AllocatorSession>;
}

export const DEFAULT_SIZES = { minSize: 1, maxSize: 4096, refusesOversize: true, sizeBits: 32 };
export type SizeTerms = AllocatorLimits & typeof DEFAULT_SIZES;

/** What a subject offers and promises. */
export type Terms = SizeTerms &
  Required<
    Pick<AllocatorLimits, 'minAlignment' | 'maxAlignment' | 'minArenaBytes' | 'maxArenaBytes' | 'arenaAlignment'>
  > & {
    readonly offers: ReadonlySet<string>;
  };

export function termsOf(limits: AllocatorLimits | undefined, offers: ReadonlySet<string>): Terms {
  const given: AllocatorLimits = Object.fromEntries(
    Object.entries(limits ?? {}).filter(([, value]) => value !== undefined),
  );
  const {
    minAlignment = Math.min(8, given.maxAlignment ?? 8),
    minArenaBytes = Math.min(1 << 13, given.maxArenaBytes ?? 1 << 13),
  } = given;
  const most = { maxAlignment: Math.max(minAlignment, 1 << 14), maxArenaBytes: Math.max(minArenaBytes, 1 << 20) };
  return { ...DEFAULT_SIZES, minAlignment, minArenaBytes, ...most, arenaAlignment: 1, ...given, offers };
}

/** The shape of a family's limits, which include these. */
export function limitsSchema(shape: z.ZodRawShape): z.ZodType {
  const isOrdered = (limits: AllocatorLimits, least: keyof AllocatorLimits, most: keyof AllocatorLimits): boolean =>
    !((limits[least] ?? 0) > (limits[most] ?? (most === 'maxSize' ? DEFAULT_SIZES.maxSize : Number.POSITIVE_INFINITY)));
  return z
    .strictObject(shape)
    .partial()
    .refine((limits) => isOrdered(limits, 'minSize', 'maxSize'), 'minSize is more than maxSize')
    .refine((limits) => isOrdered(limits, 'minAlignment', 'maxAlignment'), 'minAlignment is more than maxAlignment')
    .refine((limits) => isOrdered(limits, 'minArenaBytes', 'maxArenaBytes'), 'minArenaBytes is more than maxArenaBytes')
    .optional();
}

export function mayAskFor(size: Size, { minSize, maxSize, refusesOversize, sizeBits }: SizeTerms): boolean {
  return size >= minSize && (size <= maxSize || (refusesOversize && size < 2 ** sizeBits));
}

export const canFree = ({ offers }: Terms): boolean => offers.has('free') || offers.has('freeSized');

export const reclaimsByFree = (terms: Terms): boolean => canFree(terms) && terms.freeReclaims !== false;
export const canLetGo = (terms: Terms): boolean => reclaimsByFree(terms) || terms.offers.has('arenaReset');

/** Whether blocks stay where they are until the program lets them go. If not, the subject is another family's. */
export function isPlain(
  { kind, limits = {} }: { kind: string; limits?: object },
  offers: ReadonlySet<string>,
): boolean {
  const { kappa, reportsFrees } = limits as Record<string, unknown>;
  const hasMore = ['dereference', 'tick', 'createRegion', 'setFinalizer'].some((method) => offers.has(method));
  return kind === 'arena' || (kind === 'allocator' && !hasMore && kappa === undefined && !reportsFrees);
}
