import { runCampaign } from '../properties/engine/campaign.js';
import type { Check } from '../properties/engine/check.js';
import { unhurried } from '../properties/gc/checks-for.js';
import type { Sample } from './measure.js';

/**
 * Checked steps a second in a whole campaign, with the time that generating and judging take. A step is one call of the
 * collector; a load counts as one with the read that checks it. Budgets are lifted, so every machine runs the same cases.
 */
export function gcRate(checks: readonly Check[]): () => Promise<Sample> {
  return async () => {
    const start = performance.now();
    const { steps, counterexamples } = await runCampaign(checks.map(unhurried), { runs: 500 });
    return [(steps * 1000) / (performance.now() - start), counterexamples.length];
  };
}
