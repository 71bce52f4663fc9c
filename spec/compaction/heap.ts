import type { FieldIndex, Fields, Flags } from './fields.js';

/** An index of a 32-bit word. */
export type Address = number;
export type Reference = Address | null;

/** The mark word and the class word. */
export const HEADER_WORDS = 2;
export const MAX_HASH = 2 ** 24 - 1;
export const MAX_AGE = 15;
/** A header word must have room for any address and two tag bits, and roots and shapes are addressed too. */
export const MAX_HEAP_WORDS = 2 ** 28;

/** In address order. A heap has any of them, each at most once. */
export const SPACE_ROLES = ['permanent', 'old', 'large', 'eden', 'survivor-0', 'survivor-1'] as const;
export type SpaceRole = (typeof SPACE_ROLES)[number];

/** Percent of a space that may stay dead. At 100 nothing moves. */
export const DEFAULT_DEAD_RATIOS: Readonly<Record<SpaceRole, number>> = {
  permanent: 100,
  old: 5,
  large: 100,
  eden: 0,
  'survivor-0': 0,
  'survivor-1': 0,
};

export const YOUNG_ROLES: readonly SpaceRole[] = ['eden', 'survivor-0', 'survivor-1'];

/** What a mark word holds between collections. A hash of 0 means that none was asked for yet. */
export interface Header {
  readonly hash: number;
  readonly locked: boolean;
  readonly age: number;
}

export const BLANK_HEADER: Header = { hash: 0, locked: false, age: 0 };

/** In memory: mark word, class word, data, fields. Data words that `data` does not list are 0. */
export interface HeapObject extends Fields<Reference>, Flags {
  readonly name: string;
  readonly address: Address;
  readonly sizeWords: number;
  readonly header: Header;
  /** A class in the heap, whose first two data words are this object's size and reference count. Null: a built-in shape. */
  readonly classAddress: Reference;
  readonly data: readonly number[];
}

/** Words below `top` that no object covers are filler. */
export interface Space {
  readonly role: SpaceRole;
  readonly start: Address;
  readonly top: Address;
  readonly capacityWords: number;
  readonly deadRatio: number;
}

export interface Root {
  readonly target: Reference;
  /** The program registered this slot a second time. It is still one slot. */
  readonly registeredTwice: boolean;
}

/** `objects` holds the dead as well as the live, in address order. */
export interface Heap {
  readonly spaces: readonly Space[];
  readonly objects: readonly HeapObject[];
  readonly roots: readonly Root[];
}

/** A place that holds a pointer, named by owner and index, so that the name outlives a move. */
export type Slot = `root ${number}` | `${string}[${FieldIndex | 'class'}]`;

export const rootSlot = (index: number): Slot => `root ${index}`;
export const fieldSlot = (owner: string, index: FieldIndex | 'class'): Slot => `${owner}[${index}]`;

export const contains = (space: Space, address: Address): boolean =>
  address >= space.start && address < space.start + space.capacityWords;

export const ROOT_POLICIES = ['overflow', 'thread'] as const;

export interface CollectorSettings {
  /** The paper sends every root to the overflow table; `thread` treats a root like a field. */
  readonly rootPolicy: (typeof ROOT_POLICIES)[number];
  /** SRC goes on as Lisp2 when the overflow table would pass this many entries. */
  readonly overflowBound: number;
  /** Parallel SRC only. */
  readonly workers: number;
  readonly blockWords: number;
}

export const DEFAULT_SETTINGS: CollectorSettings = {
  rootPolicy: 'overflow',
  overflowBound: Number.POSITIVE_INFINITY,
  workers: 2,
  blockWords: 16_384,
};

export const MAX_WORKERS = 8;

export const COLLECTOR_NAMES = ['lisp2', 'jonkers', 'src', 'compressor', 'src-parallel'] as const;
export type CollectorName = (typeof COLLECTOR_NAMES)[number];

export interface OverflowReport {
  readonly entries: number;
  readonly fellBack: boolean;
  /** Parallel SRC handed the heap to the serial code. */
  readonly ranSerially?: boolean;
}
