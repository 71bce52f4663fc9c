import type { CompactFit } from '../../../impl/short-term/compact-fit.js';
import type { Listener } from '../../../impl/short-term/handles.js';
import { createCompactFit } from '../../../impl/short-term/non-moving.js';
import { ShortTermMemory } from '../../../impl/short-term/short-term-memory.js';
import { changed } from '../../../model/draft.js';
import { blockBytesFor } from '../../../model/short-term/compact-fit.js';
import {
  ALIGNMENT_BYTES,
  BLOCK_HEADER_BYTES,
  CONFIG_CHOICES,
  DEFAULT_CONFIG,
  type MemoryConfig,
} from '../../../spec/short-term/config.js';
import type { Dice } from '../../engine/arbitrary.js';
import { methodsOf } from '../../subjects/session.js';
import { FIT_SITUATIONS, REGION_SITUATIONS, SHORT_TERM_SITUATIONS } from '../rules/situations.js';
import type { MemoryHooks, MemoryLimits, MemoryMethod, MemorySession, MemoryTarget } from '../subject.js';
import { compactFitSession, listenerFor, shortTermSession } from './flat-memory.js';

export type MakeCompactFit = (config: MemoryConfig, listener: Listener) => CompactFit;
export type MakeMemory = (config: MemoryConfig, listener: Listener) => ShortTermMemory;

export const NO_HOOKS: MemoryHooks = { freed: () => undefined, finalized: () => undefined, moved: () => undefined };
const REGION_METHODS: readonly MemoryMethod[] = [
  'mallocOnClock',
  'createRegion',
  'mallocInRegion',
  'refreshRegion',
  'globalRefreshRegion',
  'unregisterRegion',
];
const newMemory: MakeMemory = (config, listener) => new ShortTermMemory(config, listener);

/** Mostly tiny pages, which reach in a few steps the states that real ones reach in thousands. */
export function drawConfig(dice: Dice): MemoryConfig {
  const compaction = dice.chance(0.25) ? 'non-moving' : 'moving';
  const minBlockBytes = dice.pick([16, 16, 24, 32]);
  const unit = compaction === 'moving' ? ALIGNMENT_BYTES : minBlockBytes;
  const isReal = dice.chance(0.05) && compaction === 'moving';
  const pageBytes = isReal
    ? DEFAULT_CONFIG.pageBytes
    : Math.max(
        minBlockBytes,
        unit * Math.ceil(dice.pick([dice.int(16, 160), dice.int(48, 160), dice.int(400, 1600)]) / unit),
      );
  const regionPageBytes = isReal ? DEFAULT_CONFIG.regionPageBytes : ALIGNMENT_BYTES * dice.int(2, 32);
  return {
    allocator: 'compact-fit',
    collection: dice.pick(CONFIG_CHOICES.collection),
    order: dice.pick(CONFIG_CHOICES.order),
    regionPolicy: dice.pick(CONFIG_CHOICES.regionPolicy),
    maxExtension: dice.pick([0, 1, 2, 3, 10]),
    maxClocks: dice.pick([1, 2, 3, 10]),
    descriptorsPerPage: dice.pick([1, 2, 3, 7, DEFAULT_CONFIG.descriptorsPerPage]),
    kappa: dice.pick([1, 1, 2, 2, 3, Number.POSITIVE_INFINITY]),
    classGrowth: dice.pick([8, 8, 1, 2, dice.int(1, 16)]),
    memoryBytes: dice.chance(0.2) ? dice.int(0, 12 * Math.max(pageBytes, regionPageBytes)) : 1 << 24,
    compaction,
    minBlockBytes,
    pageBytes,
    regionPageBytes,
  };
}

function limitsFor(config: MemoryConfig): MemoryLimits {
  const pageBytes = config.allocator === 'compact-fit' ? config.pageBytes : config.regionPageBytes;
  const sizeEdges: number[] = [];
  for (let size = 0; size + BLOCK_HEADER_BYTES <= config.pageBytes / 2; size = sizeEdges[sizeEdges.length - 1] + 1) {
    sizeEdges.push(blockBytesFor(config, size) - BLOCK_HEADER_BYTES);
  }
  const { kappa, collection, maxExtension, maxClocks } = config;
  return {
    minSize: 0,
    maxSize: Math.ceil(pageBytes * 1.5),
    sizeBits: 64,
    alignment: ALIGNMENT_BYTES,
    pageBytes,
    sizeEdges,
    kappa,
    collection,
    maxExtension,
    maxClocks,
    collectsOnRefresh: true,
    reportsFrees: 'all',
  };
}

function target(name: string, situations: readonly string[], open: MemoryTarget['open']): MemoryTarget {
  const offers = methodsOf(open(NO_HOOKS, DEFAULT_CONFIG) as MemorySession) as Set<MemoryMethod>;
  return { name, exact: true, offers, situations, drawConfig, meaningConfig: (config) => config, limitsFor, open };
}

export function compactFitTarget(name: string, make: MakeCompactFit = createCompactFit): MemoryTarget {
  return target(name, FIT_SITUATIONS, (hooks, config) => compactFitSession(make(config, listenerFor(hooks))));
}

/** Everything at once: objects, regions and threads in one program. */
export function memoryTarget(name: string, make: MakeMemory = newMemory): MemoryTarget {
  return target(name, [], (hooks, config) => shortTermSession(make(config, listenerFor(hooks)), hooks));
}

export function shortTermTarget(name: string, make: MakeMemory = newMemory): MemoryTarget {
  const whole = memoryTarget(name, make);
  return {
    ...whole,
    situations: SHORT_TERM_SITUATIONS,
    offers: new Set([...whole.offers].filter((method) => !REGION_METHODS.includes(method))),
  };
}

export function regionsTarget(name: string, make: MakeMemory = newMemory): MemoryTarget {
  const draw = (dice: Dice): MemoryConfig =>
    changed(drawConfig(dice), { allocator: dice.chance(0.75) ? 'regions' : 'compact-fit' });
  return { ...memoryTarget(name, make), situations: REGION_SITUATIONS, drawConfig: draw };
}

export function reapsTarget(name: string, make: MakeMemory = newMemory): MemoryTarget {
  const draw = (dice: Dice): MemoryConfig => ({ ...drawConfig(dice), allocator: 'reaps', regionPolicy: 'last-page' });
  return { ...memoryTarget(name, make), situations: ['misuse is refused'], drawConfig: draw };
}

/** For a target that tells its hooks of no free. Without those, the contract has no finalizers. */
export function withoutListener(deaf: MemoryTarget): MemoryTarget {
  const offers = new Set([...deaf.offers].filter((method) => method !== 'setFinalizer'));
  return {
    ...atContractLevel(deaf),
    offers,
    limitsFor: (config) => ({ ...limitsFor(config), reportsFrees: undefined }),
  };
}

/** The same subject, held only to what an outsider can see. */
export function atContractLevel(exact: MemoryTarget): MemoryTarget {
  return { ...exact, exact: false, situations: [] };
}
