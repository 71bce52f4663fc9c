import { Compressor } from '../../impl/compaction/compressor.js';
import { Jonkers } from '../../impl/compaction/jonkers.js';
import { Lisp2 } from '../../impl/compaction/lisp2.js';
import { Mutator, type MutatorOptions } from '../../impl/compaction/mutator.js';
import { ParallelSrc } from '../../impl/compaction/parallel/parallel-src.js';
import { Src } from '../../impl/compaction/src.js';
import { DEFAULT_DEAD_RATIOS, DEFAULT_SETTINGS, type SpaceRole } from '../../spec/compaction/heap.js';
import type { MutatorConfig } from '../../spec/compaction/program.js';
import { OracleError } from '../../spec/errors.js';
import { GC_METHOD_NAMES } from '../../spec/gc/operations.js';
import type { Check } from '../engine/check.js';
import { gcChecks, unhurried } from './checks-for.js';
import type { Situation } from './rules/situations.js';
import type { GcSession, GcSubject } from './subject.js';

const ROOTS = 12;
/** The adapter's own root, for a class while its instance is made. At all other times it is null. */
const CLASS_ROOT = ROOTS;

const CAPACITIES = { permanent: 300, old: 12_000, large: 1500, eden: 96, 'survivor-0': 32, 'survivor-1': 32 };

const CONFIG: MutatorConfig = {
  roots: ROOTS + 1,
  tenuringAge: 2,
  largeWords: 60,
  spaces: (Object.entries(CAPACITIES) as [SpaceRole, number][]).map(([role, capacityWords]) => ({
    role,
    capacityWords,
    deadRatio: role === 'permanent' ? 0 : DEFAULT_DEAD_RATIOS[role],
  })),
};

function isGranted(allocate: () => void): boolean {
  try {
    allocate();
    return true;
  } catch (error) {
    if (error instanceof OracleError && error.code === 'heap-full') return false;
    throw error;
  }
}

/** Variant 1 of an object is the instance of a class of its own, which the collector must keep and move too. */
function sessionOn(mutator: Mutator): GcSession {
  const withId = (root: number, id: number, allocate: () => void): boolean => {
    const isThere = isGranted(allocate);
    if (isThere) mutator.set(root, 0, id);
    mutator.clear(CLASS_ROOT);
    return isThere;
  };
  return {
    allocate: (root, id, references, words, variant) =>
      withId(root, id, () => {
        if (variant !== 1) return mutator.allocate(root, references, words);
        mutator.defineClass(CLASS_ROOT, references, words);
        mutator.instantiate(root, CLASS_ROOT);
      }),
    copy: (to, from) => mutator.copy(to, from ?? CLASS_ROOT),
    store: (root, index, from) => mutator.store(root, index, from ?? CLASS_ROOT),
    load: (to, root, index) => mutator.load(to, root, index),
    write: (root, index, value) => mutator.set(root, index, value),
    read: (root, index) => (mutator.isNull(root) ? null : mutator.get(root, index)),
    collect: () => mutator.collectFull(),
    minor: () => mutator.collectMinor(),
    allocateWeak: (root, id, target) => withId(root, id, () => mutator.allocateWeak(root, target)),
    deref: (to, root) => mutator.deref(to, root),
    allocateEphemeron: (root, id, key, value) => withId(root, id, () => mutator.allocateEphemeron(root, key, value)),
    lookup: (to, root, key) => mutator.lookup(to, root, key),
    setFinalizer: (root) => mutator.setFinalizer(root),
    pin: (root) => mutator.pin(root),
    unpin: (root) => mutator.unpin(root),
    address: (root) => mutator.address(root),
    hash: (root) => mutator.hash(root),
  };
}

const METHODS = new Set(GC_METHOD_NAMES.filter((method) => method !== 'step' && !method.startsWith('used')));

/** A run of the size of `gc-src`'s reaches these whatever its seed. */
const MUST_REACH: Readonly<Record<string, readonly Situation[]>> = {
  'more programs': [
    'an old object is given a young one',
    'a shared object survives',
    'a cycle survives',
    'objects of three ages survive together',
    'a weak reference is cleared',
    'a finalizer runs',
    'a pinned object survives',
  ],
  'large graphs': ['the heap is full'],
};

/** `part` is how much of an outside collector's campaign it gets. */
function checksOf(name: string, part: number, options: MutatorOptions): Check[] {
  const subject: GcSubject = {
    kind: 'gc',
    name: `gc-${name}`,
    limits: { maxRoots: ROOTS, maxReferences: 40, maxData: 40, variants: 4, reclaimsWithin: 1 },
    open: (hooks) => sessionOn(new Mutator(CONFIG, { ...options, onFinalize: ([id]) => hooks.finalized(id) })),
  };
  const isRun = (check: Check): boolean => name === 'src' || !['large graphs', 'marathons'].includes(check.name);
  return gcChecks(subject, METHODS)
    .filter(isRun)
    .map((check) => ({
      ...unhurried(check),
      share: check.share * part,
      situations: (name === 'src' && MUST_REACH[check.name]) || [],
      assess: undefined,
      // Even the shortest run gets a program.
      ...(check.name === 'programs' && { budgetMs: undefined }),
    }));
}

/** Our generational mutator, on each of our collectors. */
export const GC_CHECKS: readonly Check[] = [
  ...checksOf('lisp2', 0.012, { collector: (heap) => new Lisp2(heap, DEFAULT_SETTINGS) }),
  ...checksOf('jonkers', 0.012, { collector: (heap) => new Jonkers(heap, DEFAULT_SETTINGS) }),
  ...checksOf('src', 0.08, { collector: (heap) => new Src(heap, DEFAULT_SETTINGS) }),
  ...checksOf('compressor', 0.012, { collector: (heap) => new Compressor(heap, DEFAULT_SETTINGS) }),
  ...checksOf('src-parallel', 0.004, { collector: (heap) => new ParallelSrc(heap, DEFAULT_SETTINGS), shared: true }),
];
