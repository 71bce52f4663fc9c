import type { Rule } from '../rule.js';

const paper = (section: string): string => `Stroka 2011, ${section}`;
const CONTRACT = 'The contract';
const LIBSCM = 'The original library, libscm';
const OPEN_QUESTION = paper('chapter 4, which leaves the question open');
const REAPS = 'Berger, Zorn and McKinley 2002';
const CHECKED = 'This is checked on generated programs, not proved.';

export const SHORT_TERM_RULES = {
  'short-term.never-freed-early': {
    symptom: 'damage',
    statement:
      "An object that was refreshed lives until all its refreshes have run out; extension n runs out at its clock's " +
      '(n + 1)-th tick. One never refreshed lives until it is freed. An object in a region lives as long as the region.',
    source: paper('chapter 2'),
    departure:
      'An extension over the limit is refused, where libscm clamps it. Using an object that has run out is refused, ' +
      'even while lazy collection still holds it.',
  },
  'short-term.freed-once': {
    symptom: 'damage',
    statement: 'An object is freed at most once.',
    source: paper('chapter 2'),
  },
  'short-term.eager-frees-on-time': {
    symptom: 'waste',
    statement: 'Under eager collection an object is freed by the very tick at which it runs out.',
    source: paper('section 2.2'),
  },
  'short-term.lazy-frees-within-bound': {
    symptom: 'waste',
    statement:
      'Under lazy collection, when a thread has b expired descriptors, b more ticks or one collect leave it none, ' +
      'and then all that has run out is freed. Refreshes count like ticks if the subject says so, as ours does.',
    source: paper('section 2.1'),
    departure:
      'The paper puts expired descriptors at the front of the list. As in libscm, our default takes the oldest first.',
  },
  'short-term.lazy-step-is-bounded': {
    statement: 'Under lazy collection no operation but collect processes more than one descriptor.',
    source: paper('section 2.1'),
  },
  'short-term.orphans-drain': {
    symptom: 'waste',
    statement:
      "The refreshes of an unregistered clock, and the local ones of a thread that ended, run out at once; that thread's " +
      'global ones within (largest extension + 3) periods of global time. What they held is freed like anything else, ' +
      'or at the contract level within 2 × (largest extension + 4) or (largest extension + 3) × clocks rounds of ticks, whichever is more, and a collect. ' +
      'Clocks are the most that a thread may have or all that were retired, whichever is more.',
    source: LIBSCM,
    departure:
      "libscm advances such clocks one step at a time, in turns. The main thread takes over an ended thread's descriptors. " +
      'libscm keeps them for the next thread that starts, so the contract first starts as many threads as there ever were at once.',
  },
  'short-term.finalizer-runs-once': {
    statement:
      'When an object has run out, its finalizer runs once, just before the free. After a veto the object is as if never ' +
      'refreshed. An explicit free runs no finalizer.',
    source: LIBSCM,
    departure:
      'libscm keeps a finalizer after its veto, and runs it again when the object next runs out. The limit finalizerRunsAgain declares that.',
  },
  'short-term.every-thread-gets-its-ticks': {
    statement:
      'A thread advances at its first global tick in each period, and a period ends when every unblocked thread has ticked. ' +
      "A global refresh with extension n runs out at its thread's (n + 3)-th advance, so each thread that stays " +
      'unblocked makes n + 1 global ticks first.',
    source: LIBSCM,
    departure:
      'Here, as in libscm, a thread that starts or resumes beside others sits out the period under way. The contract leaves ' +
      'that open: once a thread has started or blocked, it asks only for the n + 1 ticks, and that the object is freed in the end.',
  },
  'short-term.blocked-threads-hold-nobody-up': {
    symptom: 'waste',
    statement:
      'What only unblocked threads have refreshed, and only globally, is freed within 2 × (largest extension + 4) rounds of ' +
      'their global ticks and a collect, while the other threads stay blocked.',
    source: LIBSCM,
  },
  'short-term.machine-refines-meaning': {
    statement:
      'The descriptor machine frees only what the meaning says has run out, and with no expired descriptor left it holds nothing else.',
    source: paper('chapter 2'),
  },
  'short-term.counters-equal-descriptors': {
    statement:
      "Each object's and each region's counter is the number of descriptors that point to it, in the model and in memory.",
    source: paper('chapter 2'),
  },
  'short-term.equals-model': {
    essential: true,
    statement:
      'After every step the implementation has the same addresses, frees, moves, pages and descriptors as the model.',
    source: paper('chapter 2'),
    departure: 'A block larger than a page takes whole pages, the lowest run that is free, and never moves.',
  },
  'short-term.misuse-is-refused': {
    statement:
      'Use after expiry, a double free, an unknown handle, clock, region or thread, a bad extension, size or offset, and memory running out ' +
      'are refused with the same typed error as in the model, and change nothing. The model refuses a name that is in use.',
    source: CONTRACT,
  },
  'short-term.side-tables-do-not-grow': {
    statement:
      'A program may let everything go and start again, without end, or keep one object for ever, and the tables of handles, descriptors, regions and clocks stop growing.',
    source: paper('chapter 2'),
  },
  'short-term.audit-finds-damage': {
    statement: "The implementation's audit reports a wrong counter, and a page that nothing holds.",
    source: 'The rules on counters and waste rely on it',
  },
  'short-term.waste-adds-up': {
    statement:
      'Net bytes plus each kind of waste equal gross bytes, exactly, and the implementation finds the same figures in its memory.',
    source: paper('chapter 1'),
    departure: 'Gross counts pages in use. The handle table, the block table and descriptor pages are not in it.',
  },
  'short-term.periodic-memory-is-bounded': {
    statement:
      'Take a period that ticks the base clock at least once, refreshes each object that it allocates with an extension of ' +
      'at most e, and is repeated. If it allocates h blocks of a class, the class never has more than (e + 2) × h blocks ' +
      'under eager collection and (2e + 4) × h under lazy collection, oldest first; so gross memory has a bound that does ' +
      `not depend on how long the program runs. The same holds for the pages of regions. ${CHECKED}`,
    source: OPEN_QUESTION,
  },
  'short-term.one-region-per-clock-is-bounded': {
    statement:
      'With one region for each clock for ever, a periodic program stays within that bound under lazy collection.',
    source: paper('section 2.2, which does not say when a clock gets a new region'),
    departure: "The counter never reaches 0 while the program allocates. So here a tick closes its clock's region.",
    refuted: true,
  },
  'compact-fit.at-most-kappa-partial-pages': {
    statement: 'A size class has at most κ pages that are not full.',
    source: paper('section 2.1'),
  },
  'compact-fit.pages-within-bound': {
    statement: 'A class with h blocks, π to a page, has at most n + ⌊(h − n) / π⌋ pages, where n = min(κ, h).',
    source: paper('section 2.1'),
  },
  'compact-fit.free-blocks-within-bound': {
    statement: 'A class has at most κ × (π − 1) free blocks.',
    source: paper('section 2.1'),
  },
  'compact-fit.one-move-per-free': {
    statement: 'A step moves at most as many objects as it frees or reallocates, and with κ = ∞ none.',
    source: paper('section 2.1'),
  },
  'compact-fit.block-waste-within-bound': {
    statement:
      'A block that needs s bytes with its header wastes less than (s − 1) / g, rounded up to a multiple of u, where classes grow by 1/g and ' +
      'are multiples of u; in the smallest class, at most that class less the header.',
    source: paper('section 2.1'),
  },
  'compact-fit.page-waste-within-bound': {
    statement: 'A page of blocks of b bytes leaves at most b − 8 bytes unused at its end.',
    source: paper('section 2.1'),
  },
  'compact-fit.non-moving-keeps-payload': {
    statement:
      'The non-moving variant compacts entries of its block table, and no byte of a payload changes its address.',
    source: paper('section 2.1'),
    departure: 'A block is a row of frames of the smallest block size, so its bytes need not be contiguous.',
  },
  'compact-fit.stack-order-never-moves': {
    statement: `If the objects of each class are freed in the reverse order of their allocation, nothing moves, for any κ. ${CHECKED}`,
    source: OPEN_QUESTION,
  },
  'compact-fit.one-period-never-moves': {
    statement:
      'If each object is refreshed once, with extension 0, as it is allocated, then eager collection moves nothing: ' +
      `oldest first for any κ ≥ 2, and newest first for any κ. ${CHECKED}`,
    source: OPEN_QUESTION,
  },
  'compact-fit.larger-kappa-never-moves-more': {
    statement: 'For the same program, a larger κ never moves more objects.',
    source: paper('section 3.1, which shows the domino effect'),
    refuted: true,
  },
  'compact-fit.newest-first-ends-domino': {
    statement: 'When expired descriptors are processed last in, first out, a larger κ never moves more objects.',
    source: paper('section 3.1, which proposes it'),
    departure:
      'The order only sorts what runs out together. Objects of different lifetimes still leave holes in older pages.',
    refuted: true,
  },
  'regions.tail-smaller-than-next-block': {
    statement:
      "A region takes a new page only if the block does not fit its last page (or its roomiest), so that page's tail is at least 8 bytes short of the block.",
    source: paper('section 2.2'),
  },
  'regions.pages-within-bound': {
    statement:
      'Large blocks aside, a region whose blocks take s bytes, in pages of p, has at most ⌊s / (p + 8)⌋ + ⌈s / (p + 8)⌉ pages.',
    source: paper('section 2.2'),
  },
  'regions.roomiest-page-is-found-quickly': {
    statement:
      'The implementation finds the roomiest of n pages, the lowest of equals as in the model, in at most 12 × log₂(n + 1) looks at a page.',
    source: paper('section 2.2'),
  },
  'regions.padding-within-bound': {
    statement: 'A block in a region wastes at most 7 bytes beside its header.',
    source: paper('section 2.2'),
  },
  'regions.lazy-delay-is-d-minus-one': {
    statement:
      'Under lazy collection, a region whose d descriptors expire at one tick is freed no sooner than d − 1 refreshes or ' +
      'ticks later, and exactly then if no other descriptor is waiting. Each of its objects gave it one.',
    source: paper('sections 2.2 and 3.2'),
    departure: 'Allocating on a clock is a refresh, so it also processes one descriptor.',
  },
  'reaps.holes-are-used-first': {
    statement:
      'A free in a reap ends its object at once, refreshed or not, and makes one hole of its block and the holes beside it in the page. ' +
      'The reap takes fresh room, as a region does, only if none of its holes has room for the block.',
    source: REAPS,
    departure:
      'The policy is ours: a block takes the front of the smallest hole with room, the newest of equals, and no hole spans pages.',
  },
  'reaps.holes-within-bound': {
    statement:
      'When a reap with n objects in p pages takes fresh room for a block of b bytes, its holes have at most (n + p) × (b − 8) bytes.',
    source: 'Ours, for that policy',
  },
  'reaps.every-page-holds-an-object': {
    statement:
      'A reap gives a page back as soon as the last object in it is freed. So n objects that each fit a page take at most n pages.',
    source: 'Ours, for that policy',
  },
  'reaps.never-more-pages-than-a-region': {
    statement:
      'A reap never has more pages than a region that got the same allocations, and until its first free it has the same addresses.',
    source: 'Ours, for that policy',
  },
} as const satisfies Record<string, Rule>;
