import { z } from 'zod';
import { ALLOCATOR_OPERATIONS } from './allocator/operations.js';
import { ROOT_POLICIES, SPACE_ROLES } from './compaction/heap.js';
import { CONFIG_CHOICES, CONFIG_RANGES } from './short-term/config.js';
import { OPERATION_TYPES } from './short-term/trace-text.js';

export const VECTORS_FORMAT = { format: 'heap-oracle/vectors', version: 1 } as const;

const whole = z.int().nonnegative();
const reference = whole.nullable().describe('An address in words, or null.');
const names = z.array(z.string());

const heap = z
  .object({
    spaces: z.array(
      z.object({ role: z.enum(SPACE_ROLES), start: whole, top: whole, capacityWords: whole, deadRatio: z.number() }),
    ),
    objects: z
      .array(
        z.object({
          name: z.string(),
          address: whole,
          sizeWords: whole.describe(
            'Two header words, the data, and a word for each reference, weak field, key and value.',
          ),
          header: z.object({ hash: whole, locked: z.boolean(), age: whole }),
          classAddress: reference,
          data: z.array(z.int()).readonly(),
          references: z.array(reference).readonly(),
          weak: z.array(reference).readonly().optional(),
          ephemerons: z
            .array(z.object({ key: reference, value: reference }))
            .readonly()
            .optional(),
          pinned: z.boolean().optional(),
          finalizer: z.boolean().optional(),
        }),
      )
      .readonly(),
    roots: z.array(z.object({ target: reference, registeredTwice: z.boolean() })).readonly(),
  })
  .meta({ id: 'heap' });

const heapVector = z.object({
  kind: z.literal('heap'),
  before: heap,
  after: heap.describe('What every sliding compactor gives.'),
  changedSlots: names.describe('The slots that Lisp2 changes and SRC writes.'),
  overflowEntries: z
    .record(z.enum(ROOT_POLICIES), whole)
    .describe("The size of SRC's overflow table under each root policy."),
});

const operation = z.object({
  type: z.enum(OPERATION_TYPES),
  ...Object.fromEntries(['thread', 'object', 'clock', 'region', 'name'].map((key) => [key, z.string().optional()])),
  size: z.number().optional(),
  extension: z.number().optional(),
  veto: z.boolean().optional(),
});

const traceVector = z.object({
  kind: z.literal('trace'),
  config: z.object({
    ...Object.fromEntries(Object.entries(CONFIG_CHOICES).map(([key, choices]) => [key, z.enum(choices)])),
    ...Object.fromEntries(Object.keys(CONFIG_RANGES).map((key) => [key, whole])),
    kappa: whole.nullable().describe('Null is infinity.'),
  }),
  steps: z.array(
    z.object({
      operation,
      refused: z.string().optional().describe('The error code. The step changes nothing.'),
      ranOut: names.describe('What the program may no longer use. This holds for every layout and policy.'),
      freed: names.describe('In order.'),
      moved: names,
      addresses: z.record(z.string(), whole).describe('Of the objects that were allocated, reallocated or moved.'),
      pages: whole.describe('In use after the step.'),
    }),
  ),
});

const allocatorVector = z.object({
  kind: z.literal('allocator'),
  steps: z.array(
    z.object({
      operation: z.object({
        type: z.enum([...new Set([...OPERATION_TYPES, ...Object.keys(ALLOCATOR_OPERATIONS)])]),
        ...Object.fromEntries(['object', 'mark'].map((key) => [key, z.string().optional()])),
        ...Object.fromEntries(['size', 'count', 'each', 'alignment'].map((key) => [key, whole.optional()])),
      }),
      refused: z.string().optional().describe("The error code of the program's misuse. Do not run this step."),
      ended: names.describe('The blocks that the program may no longer use. This holds for every allocator.'),
      liveBytes: whole.describe('The sizes of all live blocks after the step, if every request is granted.'),
      answer: z
        .object({ address: whole, isMisaligned: z.boolean(), overlaps: names })
        .optional()
        .describe("For testing a checker: an allocator's answer, which may be wrong, and what the model finds in it."),
    }),
  ),
});

export const vectorsSchema = z.object({
  format: z.literal(VECTORS_FORMAT.format),
  version: z.literal(VECTORS_FORMAT.version),
  seed: whole,
  vectors: z.array(z.discriminatedUnion('kind', [heapVector, traceVector, allocatorVector])),
});

export type TraceVector = z.infer<typeof traceVector>;
export type AllocatorVector = z.infer<typeof allocatorVector>;
