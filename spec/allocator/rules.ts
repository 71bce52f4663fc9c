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
    statement: 'Every block starts at a multiple of the declared alignment.',
    source: CONTRACT,
  },
  'allocator.freed-memory-is-reused': {
    symptom: 'waste',
    statement:
      'A program that allocates the same blocks and lets them go, again and again, is never granted fewer than ' +
      'the first time, and does not take 1 GiB of memory that it never had before.',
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
