import { ShortTermMemory } from '../../impl/short-term/short-term-memory.js';
import type { RuleName } from '../../spec/rules.js';
import type { Check } from '../engine/check.js';
import { atContractLevel, reapsTarget } from './adapters/our-memories.js';
import { deepChecks } from './deep-checks.js';
import { EXACT_RULES, EXPIRY_RULES } from './rules/equals-model.js';
import { reapWasteCheck } from './rules/reap-waste.js';
import { upkeepCheck } from './rules/side-tables.js';
import { traceChecks } from './trace-check.js';

/** An object in a reap has neither. */
const BARRED: readonly RuleName[] = ['allocator.realloc-keeps-bytes', 'short-term.finalizer-runs-once'];

const [exact, reuse] = traceChecks(reapsTarget('reaps'), { rules: [...EXACT_RULES, ...EXPIRY_RULES] });
const waste = reapWasteCheck('reaps', (config, listener) => new ShortTermMemory(config, listener));

export const REAP_CHECKS: readonly Check[] = [
  { ...exact, share: 0.04 },
  // Programs with clocks and threads seldom keep one reap for long enough to have many holes.
  { ...exact, name: 'one reap', share: 0.25, situations: [], arbitrary: waste.arbitrary },
  { ...reuse, share: 0.005 },
  { ...traceChecks(atContractLevel(reapsTarget('reaps')))[0], name: 'contract', share: 0.01, lacking: {} },
  { ...upkeepCheck('reaps', reapsTarget), share: 0.005 },
  waste,
  ...deepChecks(reapsTarget('reaps'), { cases: { sweep: 0, crowd: 0, marathon: 0, cycle: 2 }, scale: 1 }),
].map((check) => ({ ...check, rules: check.rules.filter((rule) => !BARRED.includes(rule)) }));
