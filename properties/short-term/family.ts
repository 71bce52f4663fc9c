import { z } from 'zod';
import { ALLOCATOR_LIMITS, limitsSchema } from '../allocator/subject.js';
import type { Family } from '../family.js';
import { whole } from '../subjects/declaration.js';
import { noticesTo } from '../subjects/protocol.js';
import { Wire } from '../subjects/wire.js';
import { SHORT_TERM_CHECKS } from './built-in.js';
import { memoryChecks } from './checks-for.js';
import { CYCLE_FAULTS } from './faults/cycles.js';
import { REAP_FAULTS } from './faults/reaps.js';
import { COMPACT_FIT_FAULTS, REGION_FAULTS, SHORT_TERM_FAULTS } from './faults/short-term.js';
import { shortTermPicture } from './picture.js';
import { memoryRequests } from './requests.js';
import { REFUTED_SHORT_TERM_CLAIMS } from './rules/program-claims.js';
import { MEMORY_KINDS, type MemoryHooks, type MemorySubject } from './subject.js';

const memoryLimits = limitsSchema({
  ...ALLOCATOR_LIMITS,
  kappa: z.union([whole(1), z.literal(Number.POSITIVE_INFINITY)]),
  collection: z.enum(['eager', 'lazy']),
  collectsOnRefresh: z.boolean(),
  reportsFrees: z.enum(['objects', 'all']),
  finalizerRunsAgain: z.boolean(),
  maxExtension: whole(0, 1000),
  maxClocks: whole(1, 1000),
  maxRegions: whole(1),
  maxThreads: whole(1),
});

export const SHORT_TERM: Family<MemorySubject> = {
  kinds: Object.fromEntries(MEMORY_KINDS.map((kind) => [kind, { limits: memoryLimits }])),
  openOver(link, hooks: MemoryHooks) {
    const wire = new Wire();
    return link.session(memoryRequests(link.caller(wire, noticesTo(hooks, wire)), wire));
  },
  checksFor: memoryChecks,
  builtIn: SHORT_TERM_CHECKS,
  refuted: REFUTED_SHORT_TERM_CLAIMS,
  faults: [...COMPACT_FIT_FAULTS, ...SHORT_TERM_FAULTS, ...REGION_FAULTS, ...CYCLE_FAULTS, ...REAP_FAULTS],
  picture: shortTermPicture,
};
