import type { Counterexample } from '../../spec/counterexample.js';
import { runCampaign } from './campaign.js';
import type { Fault } from './fault.js';
import { isMinimal } from './shrink.js';

/** These subjects answer in microseconds, so a hang need not be given the usual two seconds. */
const TIMEOUT_MS = 300;

export interface Hunt {
  /** Finding and shrinking. */
  readonly seconds: number;
  readonly cases: number;
  readonly counterexample: Counterexample | undefined;
  /** For a fault that breaks no rule but leaves nothing to check: what never happened. */
  readonly vacuous: string | undefined;
  /** No single step or object of the counterexample can go. */
  readonly minimal: boolean;
}

/** The ordinary checks, with the default number of runs, until the first violation. */
export async function hunt(fault: Fault, seed: number): Promise<Hunt> {
  const start = performance.now();
  const checks = (await fault.checks()).filter((check) => fault.level === 'exact' || check.name !== 'heaps');
  const { counterexamples, cases, vacuous } = await runCampaign(checks, {
    seed,
    stopAtFirst: true,
    timeoutMs: TIMEOUT_MS,
  });
  const seconds = (performance.now() - start) / 1000;
  const [counterexample] = counterexamples;
  const check = checks.find(({ name }) => name === counterexample?.check);
  if (fault.isVacuous) return { seconds, cases, counterexample, vacuous: vacuous[0], minimal: vacuous.length > 0 };
  return {
    seconds,
    cases,
    counterexample,
    vacuous: undefined,
    minimal: !!check && (await isMinimal(check, counterexample, TIMEOUT_MS)),
  };
}
