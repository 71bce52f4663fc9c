import { badInput } from '../errors.js';
import { choiceFrom, kebabCase, requireWhole } from '../words.js';

/** Before every payload: the link back to the abstract address (in a region, the size), then the descriptor counter. */
export const BLOCK_HEADER_BYTES = 8;
export const ALIGNMENT_BYTES = 8;
/** Addresses are 32-bit integers. */
export const MAX_MEMORY_BYTES = 2 ** 31;
export const MAX_SIZE_BYTES = MAX_MEMORY_BYTES - BLOCK_HEADER_BYTES;

export const CONFIG_CHOICES = {
  /** Where a `malloc` that names no place goes: to compact-fit, or to the base clock's region. With `reaps`, every region also lets one object be freed. */
  allocator: ['compact-fit', 'regions', 'reaps'],
  collection: ['eager', 'lazy'],
  /** The order in which expired descriptors are processed. */
  order: ['oldest-first', 'newest-first'],
  compaction: ['moving', 'non-moving'],
  regionPolicy: ['last-page', 'roomiest-page'],
} as const;

export const CONFIG_RANGES = {
  maxExtension: [0, 1000],
  /** For each thread, its base clock included. */
  maxClocks: [1, 1000],
  descriptorsPerPage: [1, 2 ** 16],
  /** The not-full pages that a size class may have. Infinity turns compaction off. */
  kappa: [1, Number.POSITIVE_INFINITY],
  pageBytes: [16, 2 ** 22],
  minBlockBytes: [16, 2 ** 22],
  /** Each size class is larger than the one before by this fraction of it: 8 is an eighth. */
  classGrowth: [1, 64],
  regionPageBytes: [16, 2 ** 22],
  /** The most that compact-fit's pages may take, and the most that the regions' may. */
  memoryBytes: [0, MAX_MEMORY_BYTES],
} as const;

type Choices = typeof CONFIG_CHOICES;

export type MemoryConfig = { readonly [K in keyof Choices]: Choices[K][number] } & {
  readonly [K in keyof typeof CONFIG_RANGES]: number;
};

export const DEFAULT_CONFIG: MemoryConfig = {
  allocator: 'compact-fit',
  collection: 'eager',
  order: 'oldest-first',
  maxExtension: 10,
  maxClocks: 10,
  descriptorsPerPage: 1020,
  kappa: 1,
  compaction: 'moving',
  pageBytes: 16_384,
  minBlockBytes: 16,
  classGrowth: 8,
  regionPageBytes: 4096,
  regionPolicy: 'last-page',
  memoryBytes: MAX_MEMORY_BYTES,
};

export const CONFIG_KEYS = Object.keys(DEFAULT_CONFIG) as (keyof MemoryConfig)[];

export function isChoice(key: keyof MemoryConfig): key is keyof Choices {
  return key in CONFIG_CHOICES;
}

export function validateSetting(key: keyof MemoryConfig, value: number | string): void {
  if (value === DEFAULT_CONFIG[key]) return;
  if (isChoice(key)) choiceFrom<string>(String(value), kebabCase(key), CONFIG_CHOICES[key]);
  else requireWhole(value as number, kebabCase(key), CONFIG_RANGES[key][0], CONFIG_RANGES[key][1]);
  if (/(Page|page|Block)Bytes$/.test(key) && Number(value) % ALIGNMENT_BYTES !== 0) {
    throw badInput(`${kebabCase(key)} must be a multiple of ${ALIGNMENT_BYTES}, not ${value}`);
  }
}

/** Fills in the defaults and checks the result. */
export function configWith(given: Partial<MemoryConfig>): MemoryConfig {
  const config = Object.assign({}, DEFAULT_CONFIG, given);
  for (const key of Object.keys(given) as (keyof MemoryConfig)[]) {
    if (!CONFIG_KEYS.includes(key)) throw badInput(`there is no setting ${key}`);
    validateSetting(key, config[key]);
  }
  if (config.minBlockBytes > config.pageBytes) throw badInput('min-block-bytes must not be more than page-bytes');
  if (config.compaction === 'non-moving' && config.pageBytes % config.minBlockBytes !== 0) {
    throw badInput('non-moving compaction needs page-bytes to be a multiple of min-block-bytes, the size of a frame');
  }
  if (config.allocator === 'reaps' && config.regionPolicy !== 'last-page') {
    throw badInput('a reap looks for room in its holes and its last page, so its region-policy must be last-page');
  }
  return config;
}

/** Where every byte of every page in use goes. Net plus all waste is gross. */
export interface Usage {
  /** Asked for by objects that the program may still use. */
  readonly netBytes: number;
  readonly grossBytes: number;
  readonly waste: Readonly<Record<WasteKind, number>>;
}

export const WASTE_KINDS = {
  expired: 'asked for by objects that have run out and are not yet freed',
  headers: 'block headers',
  blockInternal: 'rounding up to a size class, or to the alignment in a region',
  pageInternal: 'the end of a page, too short for one more block of its class',
  freeBlocks: 'free blocks in not-full pages, and the holes of reaps',
  regionTails: 'the unused ends of region pages',
  largeTails: 'rounding up to whole pages, for blocks larger than a page',
} as const;

export type WasteKind = keyof typeof WASTE_KINDS;

export function noWaste(): Record<WasteKind, number> {
  return { expired: 0, headers: 0, blockInternal: 0, pageInternal: 0, freeBlocks: 0, regionTails: 0, largeTails: 0 };
}
