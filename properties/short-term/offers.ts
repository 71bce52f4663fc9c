import type { Lifetimes } from '../../model/short-term/lifetimes.js';
import { initialLifetimes } from '../../model/short-term/meaning.js';
import type { RuleName } from '../../spec/rules.js';
import type { MemoryConfig } from '../../spec/short-term/config.js';
import { GLOBAL_CLOCK, type Operation } from '../../spec/short-term/trace.js';
import { DEFAULT_SIZES } from '../allocator/subject.js';
import type { MemoryLimits, MemoryMethod, MemoryTarget } from './subject.js';

export const DEFAULT_LIMITS = {
  ...DEFAULT_SIZES,
  maxExtension: 10,
  maxClocks: 4,
  maxRegions: 4,
  maxThreads: 4,
};

/** What a subject offers and promises for one config. */
export type Terms = MemoryLimits &
  typeof DEFAULT_LIMITS & {
    readonly exact: boolean;
    /** It tells `hooks.moved` of every move. */
    readonly announcesMoves: boolean;
    /** It answers misuse with the model's typed error. */
    readonly refusesMisuse: boolean;
    /** Global time, unregistered clocks and ended threads go as in the model, and not only as promised. */
    readonly keepsModelTime: boolean;
    readonly offers: ReadonlySet<MemoryMethod>;
    readonly config: MemoryConfig;
  };

export function termsOf(target: MemoryTarget, config: MemoryConfig): Terms {
  const { exact, offers } = target;
  const promises = { exact, announcesMoves: exact, refusesMisuse: exact, keepsModelTime: exact };
  // Unlike a spread, this gives every case's terms one hidden class.
  return Object.assign(
    { offers, config: target.meaningConfig(config) },
    promises,
    DEFAULT_LIMITS,
    target.limitsFor(config),
  );
}

export function initialMeaning({ config, keepsModelTime }: Terms): Lifetimes {
  // Leaving the argument out checks the model's default too.
  return keepsModelTime ? initialLifetimes(config) : initialLifetimes(config, 'alone');
}

/** The method for each operation in its plainest form. */
export const METHODS = {
  malloc: 'malloc',
  free: 'free',
  realloc: 'realloc',
  read: undefined,
  write: undefined,
  finalizer: 'setFinalizer',
  refresh: 'refresh',
  'refresh-region': 'refreshRegion',
  tick: 'tick',
  collect: 'collect',
  clock: 'registerClock',
  'unregister-clock': 'unregisterClock',
  region: 'createRegion',
  'unregister-region': 'unregisterRegion',
  thread: 'startThread',
  block: 'blockThread',
  resume: 'resumeThread',
  end: 'endThread',
} as const satisfies Record<Operation['type'], MemoryMethod | undefined>;

/** The method that an operation needs, if it needs one. */
export function methodFor(operation: Operation, { offers }: Terms): MemoryMethod | undefined {
  const isGlobal = 'clock' in operation && operation.clock === GLOBAL_CLOCK;
  if (operation.type === 'malloc') {
    if (operation.region !== undefined) return 'mallocInRegion';
    return operation.clock !== undefined || (!offers.has('malloc') && offers.has('mallocOnClock'))
      ? 'mallocOnClock'
      : 'malloc';
  }
  if (!isGlobal) return METHODS[operation.type];
  if (operation.type === 'refresh-region') return 'globalRefreshRegion';
  return operation.type === 'refresh'
    ? 'globalRefresh'
    : operation.type === 'tick'
      ? 'globalTick'
      : METHODS[operation.type];
}

export function isOffered(operation: Operation, terms: Terms): boolean {
  const method = methodFor(operation, terms);
  return method === undefined || terms.offers.has(method);
}

/** Each rule that concerns this kind of subject, with what the subject lacks for it, if anything. */
export function contractRules(terms: Terms): Partial<Record<RuleName, string | undefined>> {
  const has = (...methods: MemoryMethod[]): boolean => methods.every((method) => terms.offers.has(method));
  const needs = (what: string, satisfied: unknown): string | undefined => (satisfied ? undefined : `needs ${what}`);
  const { reportsFrees, collection, kappa } = terms;
  const pagesKnown = kappa !== undefined && has('sizeClass', 'pageOf');
  return {
    'allocator.blocks-never-overlap': undefined,
    'allocator.blocks-keep-their-bytes': undefined,
    'allocator.blocks-are-big-enough': undefined,
    'allocator.freed-memory-is-reused': undefined,
    'allocator.addresses-stop-spreading': undefined,
    'allocator.realloc-keeps-bytes': needs('realloc', has('realloc')),
    'allocator.blocks-are-aligned': needs('the limit alignment', terms.alignment),
    ...(!terms.exact && { 'allocator.live-blocks-count-as-used': needs('usedBytes', has('usedBytes')) }),
    'allocator.nothing-remains': needs(
      has('tick') ? 'usedBytes or the limit reportsFrees' : 'usedBytes',
      has('usedBytes') || has('usedBlocks') || has('pagesInUse') || reportsFrees,
    ),
    ...(has('malloc', 'free') && {
      'allocator.empty-heap-is-whole': needs('the limit coalesces, and memory that runs out below 1 GiB', false),
    }),
    ...((kappa !== undefined || has('dereference')) && {
      'compact-fit.one-move-per-free': needs(
        'dereference and the limit kappa',
        kappa !== undefined && has('dereference'),
      ),
      'compact-fit.pages-within-bound': needs(
        'the limit kappa, sizeClass, and pageOf or pagesInUse',
        pagesKnown || (kappa !== undefined && has('sizeClass', 'pagesInUse')),
      ),
      'compact-fit.at-most-kappa-partial-pages': needs('the limit kappa, sizeClass and pageOf', pagesKnown),
      'compact-fit.free-blocks-within-bound': needs('the limit kappa, sizeClass and pageOf', pagesKnown),
    }),
    ...(has('tick') && {
      'short-term.never-freed-early': needs(
        'the limit reportsFrees; without it an early free shows only as an overlap or as lost bytes',
        reportsFrees,
      ),
      'short-term.freed-once': needs('the limit reportsFrees', reportsFrees),
      'short-term.eager-frees-on-time': needs(
        'the limits reportsFrees and collection: eager',
        reportsFrees && collection === 'eager',
      ),
      'short-term.lazy-frees-within-bound': needs(
        'the limits reportsFrees and collection: lazy',
        reportsFrees && collection === 'lazy',
      ),
      'short-term.orphans-drain': needs(
        'the limit reportsFrees, and unregisterClock or endThread',
        reportsFrees && (has('unregisterClock') || has('endThread')),
      ),
      ...(has('blockThread') && {
        'short-term.blocked-threads-hold-nobody-up': needs(
          'globalRefresh and the limit reportsFrees',
          reportsFrees && has('globalRefresh'),
        ),
      }),
      'short-term.finalizer-runs-once': needs('setFinalizer', has('setFinalizer')),
    }),
  };
}
