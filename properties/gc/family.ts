import { z } from 'zod';
import { RECLAIMS } from '../../spec/gc/program.js';
import type { Family } from '../family.js';
import { whole } from '../subjects/declaration.js';
import { GC_CHECKS } from './built-in.js';
import { gcChecksFor } from './checks-for.js';
import { BARRIER_FAULTS } from './faults/barrier-faults.js';
import { MOVING_FAULTS } from './faults/moving-faults.js';
import { TRACING_FAULTS } from './faults/tracing-faults.js';
import { gcPicture } from './picture.js';
import { openGc } from './requests.js';
import { GC_TWIN_CHECKS } from './rules/twin-equals-model.js';
import type { GcSubject } from './subject.js';

const gcLimits = z
  .strictObject({
    maxRoots: whole(2),
    maxReferences: whole(0),
    maxData: whole(1),
    variants: whole(1, 2 ** 20),
    selfReferences: z.boolean(),
    reclaims: z.enum(RECLAIMS),
    reclaimsWithin: whole(1, 1000),
  })
  .partial();

export const GC: Family<GcSubject> = {
  kinds: { gc: { limits: gcLimits.optional() } },
  openOver: openGc,
  checksFor: gcChecksFor,
  builtIn: [...GC_TWIN_CHECKS, ...GC_CHECKS],
  refuted: [],
  faults: [...TRACING_FAULTS, ...BARRIER_FAULTS, ...MOVING_FAULTS],
  picture: gcPicture,
};
