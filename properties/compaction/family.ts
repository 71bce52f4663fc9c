import { z } from 'zod';
import { FEATURES } from '../../spec/compaction/fields.js';
import { COLLECTOR_NAMES, DEFAULT_SETTINGS } from '../../spec/compaction/heap.js';
import type { Family } from '../family.js';
import { offersOf, requireMethods, whole } from '../subjects/declaration.js';
import type { CollectorSubject } from './adapters/collector-subject.js';
import { COMPACTION_CHECKS } from './built-in.js';
import { COMPACTION_FAULTS } from './faults/collectors.js';
import { GENERATION_FAULTS, PARALLEL_FAULTS } from './faults/generations.js';
import { WEAK_FAULTS } from './faults/weak-and-pinned.js';
import { compactionPicture } from './picture.js';
import { openCompactor } from './requests.js';
import { collectorCheck } from './rules/collector-equals-model.js';
import { compactorChecks } from './rules/compactor-contract.js';
import { assessCompaction } from './rules/evidence.js';
import { REFUTED_COMPACTION_CLAIMS } from './rules/refuted-claims.js';
import type { CompactorSubject } from './subject.js';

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

export const COMPACTION: Family<CompactorSubject | CollectorSubject> = {
  kinds: {
    compactor: { limits: compactorLimits.optional() },
    collector: { algorithm: z.enum(COLLECTOR_NAMES), features: z.array(z.enum(FEATURES)).optional() },
  },
  openOver: openCompactor,
  async checksFor(subject, link) {
    if (subject.kind === 'collector') return [{ ...collectorCheck(subject), assess: assessCompaction }];
    const plan = { objects: 1, references: 2, data: 2, roots: 1, deadRatio: 0, settings: DEFAULT_SETTINGS };
    const offers = await offersOf(subject.name, link, () => subject.open(plan));
    requireMethods(subject.name, offers, 'a subject of kind compactor', [
      ['allocate', 'write', 'read', 'setRoot', 'getRoot', 'collect'],
    ]);
    return compactorChecks(subject, offers).map((check) => ({ ...check, situations: [] }));
  },
  builtIn: COMPACTION_CHECKS,
  refuted: REFUTED_COMPACTION_CLAIMS,
  faults: [...COMPACTION_FAULTS, ...WEAK_FAULTS, ...GENERATION_FAULTS, ...PARALLEL_FAULTS],
  picture: compactionPicture,
};
