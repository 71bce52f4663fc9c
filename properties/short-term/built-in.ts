import { createCompactFit } from '../../impl/short-term/non-moving.js';
import { ShortTermMemory } from '../../impl/short-term/short-term-memory.js';
import type { Check } from '../engine/check.js';
import {
  atContractLevel,
  compactFitTarget,
  regionsTarget,
  shortTermTarget,
  withoutListener,
} from './adapters/our-memories.js';
import { REAP_CHECKS } from './built-in-reaps.js';
import { EXACT_RULES, EXPIRY_RULES, FIT_RULES, REGION_RULES } from './rules/equals-model.js';
import { GLOBAL_PROMISE } from './rules/global-time.js';
import { SHORT_TERM_CLAIMS } from './rules/program-claims.js';
import { ROOMIEST_PAGE } from './rules/roomiest-page.js';
import { upkeepCheck } from './rules/side-tables.js';
import { traceChecks } from './trace-check.js';

/** Every check of our own memories. */
export const SHORT_TERM_CHECKS: readonly Check[] = [
  ...traceChecks(compactFitTarget('compact-fit'), { rules: [...EXACT_RULES, ...FIT_RULES] }),
  ...traceChecks(shortTermTarget('short-term'), { rules: [...EXACT_RULES, ...FIT_RULES, ...EXPIRY_RULES] }),
  ...traceChecks(regionsTarget('regions'), { rules: [...EXACT_RULES, ...EXPIRY_RULES, ...REGION_RULES] }),
  // Ours must also pass as anyone else's would, which tests the contract as much as it tests them.
  ...[compactFitTarget('compact-fit'), shortTermTarget('short-term'), regionsTarget('regions')].map((target) => {
    return { ...traceChecks(atContractLevel(target))[0], name: 'contract', share: 0.15, lacking: {} };
  }),
  ...[
    compactFitTarget('compact-fit', (config) => createCompactFit(config)),
    regionsTarget('regions', (config) => new ShortTermMemory(config)),
  ].map((target) => {
    return {
      ...traceChecks(withoutListener(target))[0],
      name: 'contract without a listener',
      share: 0.03,
      lacking: {},
    };
  }),
  upkeepCheck('short-term', shortTermTarget),
  upkeepCheck('regions', regionsTarget),
  ...SHORT_TERM_CLAIMS,
  GLOBAL_PROMISE,
  ROOMIEST_PAGE,
  ...REAP_CHECKS,
];
