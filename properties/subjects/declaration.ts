import { z } from 'zod';
import { COLLECTOR_NAMES } from '../../spec/compaction/heap.js';
import { validated } from '../../spec/counterexample.js';
import { OracleError } from '../../spec/errors.js';
import type { CollectorSubject } from '../compaction/collector-subject.js';
import type { CompactorSubject } from '../compaction/compactor-subject.js';
import { SubjectError } from '../runner/dialogue.js';
import { MEMORY_KINDS, type MemorySubject } from '../short-term/memory-subject.js';
import { DEFAULT_LIMITS } from '../short-term/terms.js';

/** Anything that the oracle can check. */
export type Subject = MemorySubject | CompactorSubject | CollectorSubject;

const whole = (least: number, most = Number.MAX_SAFE_INTEGER): z.ZodNumber => z.number().int().min(least).max(most);

// Strict, because a misspelt limit would silently switch a rule off.
const memoryLimits = z
  .strictObject({
    minSize: whole(0),
    maxSize: whole(1),
    refusesOversize: z.boolean(),
    sizeBits: whole(8, 64),
    alignment: whole(1),
    capacityBytes: whole(1),
    pageBytes: whole(1),
    sizeEdges: z.array(whole(0)),
    coalesces: z.boolean(),
    kappa: z.union([whole(1), z.literal(Number.POSITIVE_INFINITY)]),
    collection: z.enum(['eager', 'lazy']),
    collectsOnRefresh: z.boolean(),
    reportsFrees: z.enum(['objects', 'all']),
    maxExtension: whole(0, 1000),
    maxClocks: whole(1, 1000),
    maxRegions: whole(1),
    maxThreads: whole(1),
  })
  .partial()
  .refine(({ minSize = 0, maxSize = DEFAULT_LIMITS.maxSize }) => minSize <= maxSize, 'minSize is more than maxSize');

const compactorLimits = z
  .strictObject({
    shapes: z.array(z.strictObject({ references: whole(0, 10_000), data: whole(0, 10_000) })).min(1),
    maxReferences: whole(0, 10_000),
    maxData: whole(0, 10_000),
    maxObjects: whole(1),
    maxRoots: whole(1),
    nullable: z.boolean(),
    dataBits: whole(1, 64),
  })
  .partial();

const common = { name: z.string().min(1), open: z.custom((open) => typeof open === 'function', 'must be a function') };

const subjectSchema = z.discriminatedUnion('kind', [
  z.object({ ...common, kind: z.enum(MEMORY_KINDS), limits: memoryLimits.optional() }),
  z.object({ ...common, kind: z.literal('compactor'), limits: compactorLimits.optional() }),
  z.object({ ...common, kind: z.literal('collector'), algorithm: z.enum(COLLECTOR_NAMES) }),
]);

export function validateSubject(candidate: unknown): Subject {
  try {
    validated(subjectSchema, candidate);
    return candidate as Subject;
  } catch (error) {
    throw error instanceof OracleError ? new SubjectError(`this is no subject: ${error.message}`) : error;
  }
}

/** For each kind, lists of methods of which it must have all of one. */
const REQUIRED: Readonly<Record<Exclude<Subject['kind'], 'collector'>, readonly (readonly string[])[]>> = {
  allocator: [['malloc', 'free']],
  'compact-fit': [['malloc', 'free']],
  'short-term': [['malloc', 'refresh', 'tick']],
  regions: [
    ['mallocOnClock', 'tick'],
    ['createRegion', 'mallocInRegion', 'refreshRegion', 'tick'],
    ['createRegion', 'mallocInRegion', 'unregisterRegion'],
  ],
  compactor: [['allocate', 'write', 'read', 'setRoot', 'getRoot', 'collect']],
};

const COMPANIONS: Readonly<Record<string, readonly string[]>> = {
  mallocInRegion: ['createRegion'],
  mallocOnClock: ['tick'],
  refresh: ['tick'],
  refreshRegion: ['tick'],
  startThread: ['switchThread', 'tick'],
  blockThread: ['resumeThread'],
  globalRefresh: ['globalTick'],
  globalRefreshRegion: ['globalTick'],
};

export function requireMethods(subject: MemorySubject | CompactorSubject, offers: ReadonlySet<string>): void {
  const need = (who: string, choices: readonly (readonly string[])[]): void => {
    if (choices.some((methods) => methods.every((method) => offers.has(method)))) return;
    const wanted = choices.map((methods) => methods.join(', ')).join('; or ');
    throw new SubjectError(
      `${who} must offer ${wanted}. ${subject.name} offers ${[...offers].join(', ') || 'nothing'}`,
    );
  };
  need(`a subject of kind ${subject.kind}`, REQUIRED[subject.kind]);
  if (subject.kind === 'compactor') return;
  need('every allocator', [['bytes'], ['fill', 'verify']]);
  for (const [method, companions] of Object.entries(COMPANIONS))
    if (offers.has(method)) need(`a subject with ${method}`, [companions]);
  if (offers.has('setFinalizer') && !subject.limits?.reportsFrees)
    throw new SubjectError('a subject with setFinalizer must have the limit reportsFrees');
}
