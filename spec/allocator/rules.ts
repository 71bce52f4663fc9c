import type { Rule } from '../rule.js';

const CONTRACT = 'The contract';

export const ALLOCATOR_RULES = {
  'allocator.blocks-never-overlap': {
    symptom: 'damage',
    essential: true,
    statement: 'No two blocks that the program may still use share a byte.',
    source: CONTRACT,
  },
  'allocator.blocks-keep-their-bytes': {
    symptom: 'damage',
    essential: true,
    statement:
      'A block holds what was written to it, whatever happens to other blocks, also after a move or a refused request.',
    source: CONTRACT,
  },
  'allocator.realloc-keeps-bytes': {
    symptom: 'damage',
    statement: 'After a realloc the block starts with its old bytes, up to the smaller of the two sizes.',
    source: CONTRACT,
  },
  'allocator.blocks-are-big-enough': {
    symptom: 'damage',
    statement:
      "A request may be refused, but a block that is granted has the size asked for and lies in the allocator's memory.",
    source: CONTRACT,
  },
  'allocator.blocks-are-aligned': {
    statement: 'Every block starts at a multiple of the declared alignment, or of the natural one for its size.',
    source: CONTRACT,
  },
  'allocator.aligned-requests-are-aligned': {
    statement:
      'A block starts at a multiple of the alignment that was asked for, also after a realloc that is told it.',
    source: 'C23, 7.24.3.1',
  },
  'allocator.calloc-gives-zeros': {
    statement: 'A block from calloc holds only zeros, also where its memory was used before.',
    source: 'C23, 7.24.3.2',
  },
  'allocator.calloc-refuses-overflow': {
    statement: 'A calloc whose product does not fit the size type is refused.',
    source: 'C23, 7.24.3.2',
  },
  'allocator.empty-blocks-are-distinct': {
    statement:
      'Where the subject promises it, a block of 0 bytes has an address that no other live block has or covers.',
    source: 'C23, 7.24.3',
  },
  'allocator.blocks-lie-in-the-arena': {
    symptom: 'damage',
    statement: 'A subject that is given its memory grants only blocks that lie inside it.',
    source: CONTRACT,
  },
  'allocator.guards-stay-whole': {
    symptom: 'damage',
    statement: 'A subject that is given its memory writes nothing just before or after it.',
    source: CONTRACT,
  },
  'allocator.heap-passes-its-own-check': {
    symptom: 'damage',
    statement: "The subject's own walk of its heap finds nothing wrong.",
    source: CONTRACT,
  },
  'allocator.addresses-stop-spreading': {
    symptom: 'waste',
    statement:
      'A program that ends with nothing live, run again and again, is not refused for good, and its blocks cover no ' +
      'more than 1 GiB (or the capacity, or 2,400 of its largest, up to 1 MiB each), nor more than 64 MiB beyond twice ' +
      'all that it ever asked for (counting its alignment, 128 more bytes a block, and the room between live blocks).',
    source: CONTRACT,
  },
  'allocator.freed-memory-is-reused': {
    symptom: 'waste',
    statement:
      'A program that allocates the same blocks and lets them go, again and again, is not granted under half as ' +
      'many as at first (with coalesces, fewer) 8 times in a row, and is not still taking memory that it never had ' +
      'before after 200 rounds and 1 GiB (or the capacity).',
    source: CONTRACT,
  },
  'allocator.empty-heap-is-whole': {
    symptom: 'waste',
    statement:
      'An allocator that declares that it coalesces can serve, once all is freed, whatever it could serve when new.',
    source: CONTRACT,
  },
  'allocator.live-blocks-count-as-used': {
    symptom: 'damage',
    statement:
      'The bytes that a subject reports as used are at least those of the blocks that the program may still use.',
    source: CONTRACT,
  },
  'allocator.nothing-remains': {
    symptom: 'waste',
    statement:
      'Once everything is freed or has run out and is collected, no object, descriptor or page is still in use.',
    source: 'Stroka 2011, chapter 2',
  },
} as const satisfies Record<string, Rule>;
