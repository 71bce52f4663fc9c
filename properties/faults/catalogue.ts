import type { Counterexample } from '../../spec/counterexample.js';
import { runCampaign } from '../runner/campaign.js';
import { isMinimal } from '../runner/shrink.js';
import { ALLOCATOR_FAULTS } from './allocator.js';
import { COMPACTION_FAULTS } from './compaction.js';
import type { Fault } from './fault.js';
import { GENERATION_FAULTS, PARALLEL_FAULTS } from './generations.js';
import { COMPACT_FIT_FAULTS, REGION_FAULTS, SHORT_TERM_FAULTS } from './short-term.js';

export const FAULTS: readonly Fault[] = [
  ...COMPACTION_FAULTS,
  ...GENERATION_FAULTS,
  ...PARALLEL_FAULTS,
  ...ALLOCATOR_FAULTS,
  ...COMPACT_FIT_FAULTS,
  ...SHORT_TERM_FAULTS,
  ...REGION_FAULTS,
];

/** These subjects answer in microseconds, so a hang need not be given the usual two seconds. */
const TIMEOUT_MS = 300;

export interface Hunt {
  /** Finding and shrinking. */
  readonly seconds: number;
  readonly cases: number;
  readonly counterexample: Counterexample | undefined;
  /** No single step or object of the counterexample can go. */
  readonly minimal: boolean;
}

/** The ordinary checks, with the default number of runs, until the first violation. */
export async function hunt(fault: Fault, seed: number): Promise<Hunt> {
  const start = performance.now();
  const checks = (await fault.checks()).filter((check) => fault.level === 'exact' || check.name !== 'heaps');
  const { counterexamples, cases } = await runCampaign(checks, { seed, stopAtFirst: true, timeoutMs: TIMEOUT_MS });
  const seconds = (performance.now() - start) / 1000;
  const [counterexample] = counterexamples;
  const check = checks.find(({ name }) => name === counterexample?.check);
  return { seconds, cases, counterexample, minimal: !!check && (await isMinimal(check, counterexample, TIMEOUT_MS)) };
}
