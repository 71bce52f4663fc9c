import { badInput, quote } from '../errors.js';
import { numberFrom, requireUsage, requireWhole } from '../words.js';

/** Bytes. A bigint only where a number would round: sizes near 2⁶⁴. */
export type Size = number | bigint;

export function sizeFrom(word: string): Size {
  const size = numberFrom(word, 'a size');
  return size > Number.MAX_SAFE_INTEGER && /^(\d{1,40}|0x[\da-f]{1,32})$/i.test(word) ? BigInt(word) : size;
}

export function productOf(left: Size, right: Size): Size {
  const product = Number(left) * Number(right);
  return product > Number.MAX_SAFE_INTEGER ? BigInt(left) * BigInt(right) : product;
}

export const isPowerOfTwo = (value: number): boolean => value >= 1 && 2 ** Math.round(Math.log2(value)) === value;

export const wholeSize = (word: string): Size => {
  const size = sizeFrom(word);
  return typeof size === 'bigint' ? size : requireWhole(size, 'a size', 0, Number.MAX_SAFE_INTEGER);
};
const wholeNumber = (word: string): number => requireWhole(numberFrom(word, 'it'), 'it', 0, 2 ** 31 - 1);

/** How each operand is read. */
const OPERANDS = {
  object: String,
  mark: String,
  size: wholeSize,
  count: wholeSize,
  each: wholeSize,
  alignment(word: string): number {
    const alignment = wholeNumber(word);
    if (!isPowerOfTwo(alignment)) throw badInput(`an alignment must be a power of two, not ${quote(word)}`);
    return alignment;
  },
  bytes: wholeNumber,
  offset: wholeNumber,
  choice: wholeNumber,
  seed: wholeNumber,
  times: wholeNumber,
};

interface Declaration {
  readonly operands: readonly (keyof typeof OPERANDS)[];
  /** The subject's method. In kebab case it is the protocol's request. */
  readonly method?: string;
  readonly meaning: string;
}

/** What a trace may hold beside malloc, realloc, free and the steps of short-term memory. The manual's table is made from it. */
export const ALLOCATOR_OPERATIONS = {
  calloc: { operands: ['object', 'count', 'each'], method: 'calloc', meaning: 'A block of COUNT × EACH zero bytes' },
  'aligned-alloc': {
    operands: ['object', 'alignment', 'size'],
    method: 'alignedAlloc',
    meaning: 'A block at a multiple of ALIGNMENT',
  },
  'free-sized': { operands: ['object'], method: 'freeSized', meaning: 'A free that is told size and alignment' },
  'realloc-sized': {
    operands: ['object', 'size'],
    method: 'reallocSized',
    meaning: 'A realloc that is told them, and keeps the alignment',
  },
  arena: {
    operands: ['bytes', 'offset'],
    method: 'useArena',
    meaning: "As the first step: the subject's memory, OFFSET bytes past a page boundary",
  },
  'arena-reset': { operands: [], method: 'arenaReset', meaning: 'Ends every block and mark' },
  'arena-mark': { operands: ['mark'], method: 'arenaMark', meaning: 'Names this point' },
  'arena-rewind': {
    operands: ['mark'],
    method: 'arenaRewind',
    meaning: 'Ends the mark, and every block and mark made since',
  },
  'check-integrity': { operands: [], method: 'checkIntegrity', meaning: "The subject's own walk of its heap" },
  maintain: { operands: ['choice'], method: 'maintain', meaning: 'Anything that must leave live blocks alone' },
  schedule: { operands: ['seed'], meaning: 'As the first step: the threads take turns as this seed says' },
  repeat: {
    operands: ['times'],
    meaning: 'Runs the steps up to `done` this often. There, a name that is allocated again stands for a row of blocks',
  },
  done: { operands: [], meaning: 'Ends a `repeat`' },
  'free-oldest': { operands: ['object'], meaning: 'Frees the oldest block of a row. All other steps mean the newest' },
} as const satisfies Record<string, Declaration>;

type Table = typeof ALLOCATOR_OPERATIONS;

export type AllocatorOperation = {
  [T in keyof Table]: { readonly type: T; readonly thread?: string } & {
    readonly [K in Table[T]['operands'][number]]: ReturnType<(typeof OPERANDS)[K]>;
  };
}[keyof Table];

export const isAllocatorType = (type: string): type is keyof Table => Object.hasOwn(ALLOCATOR_OPERATIONS, type);

export function usageOf(type: keyof Table): string {
  return [type, ...ALLOCATOR_OPERATIONS[type].operands.map((operand) => operand.toUpperCase())].join(' ');
}

export function parseAllocatorOperation(type: keyof Table, words: readonly string[]): AllocatorOperation {
  requireUsage(words, usageOf(type));
  const operands = ALLOCATOR_OPERATIONS[type].operands.map((key, index) => [key, OPERANDS[key](words[index + 1])]);
  return { type, ...Object.fromEntries(operands) };
}

export function operandsOf(operation: AllocatorOperation): (string | Size)[] {
  const values = operation as unknown as Record<string, string | Size>;
  return ALLOCATOR_OPERATIONS[operation.type].operands.map((key) => values[key]);
}
