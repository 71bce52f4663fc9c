import { createCompactFit } from '../../impl/short-term/non-moving.js';
import { ShortTermMemory } from '../../impl/short-term/short-term-memory.js';
import type { RuleName } from '../../spec/rules.js';
import type { Trace } from '../../spec/short-term/trace.js';
import type { Check } from '../engine/check.js';
import {
  atContractLevel,
  compactFitTarget,
  regionsTarget,
  shortTermTarget,
  withoutListener,
} from './adapters/our-memories.js';
import { REAP_CHECKS } from './built-in-reaps.js';
import { deepChecks, type Effort } from './deep-checks.js';
import { EXACT_RULES, EXPIRY_RULES, FIT_RULES, REGION_RULES } from './rules/equals-model.js';
import { GLOBAL_PROMISE } from './rules/global-time.js';
import { SHORT_TERM_CLAIMS } from './rules/program-claims.js';
import { ROOMIEST_PAGE } from './rules/roomiest-page.js';
import { upkeepCheck } from './rules/side-tables.js';
import type { MemoryTarget } from './subject.js';
import { traceChecks } from './trace-check.js';

const EFFORT: Effort = { cases: { sweep: 4, crowd: 2, marathon: 2, cycle: 3 }, scale: 1 / 64 };

/** `share` is of the ordinary traces: enough of them to reach each situation. */
function checksOf(target: MemoryTarget, rules: readonly RuleName[], share: number): Check<Trace>[] {
  const [traces, reuse] = traceChecks(target, { rules: [...EXACT_RULES, ...rules] });
  return [
    { ...traces, share },
    { ...reuse, share: 0.002 },
    // Ours must also pass as anyone else's would, which tests the contract as much as it tests them.
    { ...traceChecks(atContractLevel(target))[0], name: 'contract', share: 0.04, lacking: {} },
    ...deepChecks(target, EFFORT),
  ];
}

/** Every check of our own memories. */
export const SHORT_TERM_CHECKS: readonly Check[] = [
  ...checksOf(compactFitTarget('compact-fit'), FIT_RULES, 0.3),
  ...checksOf(shortTermTarget('short-term'), [...FIT_RULES, ...EXPIRY_RULES], 0.3),
  ...checksOf(regionsTarget('regions'), [...EXPIRY_RULES, ...REGION_RULES], 0.3),
  ...[
    compactFitTarget('compact-fit', (config) => createCompactFit(config)),
    regionsTarget('regions', (config) => new ShortTermMemory(config)),
  ].map((target) => {
    return {
      ...traceChecks(withoutListener(target))[0],
      name: 'contract without a listener',
      share: 0.025,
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
