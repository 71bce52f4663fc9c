import { setImmediate } from 'node:timers/promises';
import type { Case } from '../../spec/case.js';
import type { Counterexample } from '../../spec/counterexample.js';
import { RULE_NAMES, type RuleName } from '../../spec/rules.js';
import { type Check, DEFAULT_TIMEOUT_MS, examine, UNIVERSAL_RULES } from './check.js';
import { type Counts, Judge } from './judge.js';
import { addTally, type Batch, emptyTally, endsSearch, runBatch, type Tally } from './search.js';
import { shrink } from './shrink.js';
import { smallestOf } from './smallest.js';

export const DEFAULT_RUNS = 1000;
export const MAX_SEED = 2 ** 32 - 1;
const BATCH_CASES = 25;
/** By then the subject's common faults are all on the list, and more cases would only find them again. */
const ENOUGH_FAILURES = 1000;

export interface CampaignOptions {
  /** 1 by default. */
  readonly seed?: number;
  /** Generated cases for each check, 1,000 by default; costly checks take a share of it. */
  readonly runs?: number;
  /** Stops generating after this long. Given alone, it lifts the limit on runs. */
  readonly timeMs?: number;
  /** Runs only part `index` (from 1) of `count`. */
  readonly shard?: { readonly index: number; readonly count: number };
  /** Rules to leave unchecked. */
  readonly skip?: readonly RuleName[];
  /** How long one call to the subject may take, 2,000 by default. */
  readonly timeoutMs?: number;
  readonly stopAtFirst?: boolean;
  /** Cases of your own, run before the generated ones and shrunk like them. */
  readonly cases?: readonly Case[];
  /** Earlier counterexamples, tried first. */
  readonly saved?: readonly Counterexample[];
}

/** How the command spreads a campaign over processes and shows its progress. */
export interface Executor {
  readonly jobs: number;
  run(check: Check, batch: Batch): Promise<Tally>;
  onProgress?(check: Check, cases: number, planned: number): void;
  onViolation?(rule: RuleName): void;
}

export interface Report {
  readonly subject: string;
  readonly seed: number;
  cases: number;
  steps: number;
  /** How often each rule was put to the test. */
  readonly checked: Counts<RuleName>;
  /** Each rule that was not, with the reason. */
  readonly notChecked: Partial<Record<RuleName, string>>;
  readonly situations: Counts;
  /** Situations that a full campaign must reach and this one did not. */
  readonly vacuous: string[];
  /** One for each rule that was violated. */
  readonly counterexamples: Counterexample[];
}

const IN_THIS_PROCESS: Executor = { jobs: 1, run: runBatch };

/** Runs every check of one subject. With the same options the report is the same, whatever the executor. */
export async function runCampaign(
  checks: readonly Check[],
  options: CampaignOptions,
  executor = IN_THIS_PROCESS,
): Promise<Report> {
  const { seed = 1, skip = [], timeoutMs = DEFAULT_TIMEOUT_MS, stopAtFirst = false } = options;
  const total = emptyTally();
  const counterexamples: Counterexample[] = [];
  const isNew = (rule: RuleName): boolean => counterexamples.every(({ violation }) => violation.rule !== rule);
  const isOver = (): boolean => endsSearch(counterexamples, stopAtFirst);
  const vacuous: string[] = [];
  const totalShare = checks.reduce((sum, check) => sum + check.share, 0);

  for (const check of checks) {
    const judge = new Judge(skip);
    const given = (options.cases ?? []).filter((own) => own.kind === check.caseKind && check === checkFor(checks, own));
    const saved = (options.saved ?? []).filter((old) => old.subject === check.subject && old.check === check.name);
    for (const earlier of saved.filter((old) => old.case.kind === check.caseKind && !check.unfit?.(old.case))) {
      const violation = await examine(check, earlier.case, judge, timeoutMs);
      if (violation && isNew(violation.rule)) counterexamples.push({ ...earlier, violation });
    }
    for (const own of given) {
      const violation = await examine(check, own, judge, timeoutMs);
      if (violation && isNew(violation.rule))
        counterexamples.push(await shrink(check, own, violation, { skip, timeoutMs }));
    }
    addTally(total, { ...emptyTally(), ...judge, cases: given.length + saved.length });
    if (isOver()) break;

    const timeMs = options.timeMs === undefined ? undefined : (options.timeMs * check.share) / totalShare;
    const tally = await search(check, { ...options, timeMs }, executor);
    addTally(total, tally);
    for (const rule of new Set(tally.failures.map(({ violation }) => violation.rule))) {
      if (!isNew(rule)) continue;
      executor.onViolation?.(rule);
      const failures = tally.failures.filter(({ violation }) => violation.rule === rule);
      counterexamples.push(await smallestOf(check, failures, { seed, skip, timeoutMs, stopAtFirst }));
    }
    if (tally.cases >= DEFAULT_RUNS * check.share && tally.failures.length === 0) {
      vacuous.push(...check.situations.filter((situation) => !tally.situations[situation]));
    }
    if (isOver()) break;
  }
  const { cases, steps, evaluated, situations } = total;
  const notChecked = unchecked(checks, evaluated, skip);
  return {
    subject: checks[0].subject,
    seed,
    cases,
    steps,
    checked: evaluated,
    notChecked,
    situations,
    vacuous,
    counterexamples,
  };
}

export function randomSeed(): number {
  return Math.floor(Math.random() * 1_000_000);
}

/** Every rule that concerns the subject, whether or not it can be checked. */
export function rulesOf(checks: readonly Check[]): RuleName[] {
  const concerned = new Set([
    ...UNIVERSAL_RULES,
    ...checks.flatMap((check) => [...check.rules, ...Object.keys(check.lacking ?? {})]),
  ]);
  return RULE_NAMES.filter((rule) => concerned.has(rule));
}

/** The check that takes a user's own case. */
export function checkFor(checks: readonly Check[], subjectCase: Case): Check | undefined {
  return checks.find((check) => check.caseKind === subjectCase.kind && !check.unfit?.(subjectCase));
}

/** Batches are merged in order, and those after the one that ends the search are dropped, so jobs change nothing. */
async function search(check: Check, options: CampaignOptions, executor: Executor): Promise<Tally> {
  const { seed = 1, skip = [], timeoutMs = DEFAULT_TIMEOUT_MS, stopAtFirst = false, timeMs, shard } = options;
  const planned = Math.ceil(
    (options.runs ?? (timeMs === undefined ? DEFAULT_RUNS : Number.POSITIVE_INFINITY)) * check.share,
  );
  const deadline = performance.now() + (timeMs ?? Number.POSITIVE_INFINITY);
  const stride = shard?.count ?? 1;
  const batchCases = Math.ceil(BATCH_CASES * Math.min(1, check.share));
  const running: Promise<Tally>[] = [];
  const tally = emptyTally();
  let next = (shard?.index ?? 1) - 1;
  while (!endsSearch(tally.failures, stopAtFirst) && tally.failures.length < ENOUGH_FAILURES) {
    while (running.length < 2 * executor.jobs - 1 && next < planned && performance.now() < deadline) {
      const indices: number[] = [];
      for (; indices.length < batchCases && next < planned; next += stride) indices.push(next);
      const batch = executor.run(check, { seed, indices, skip, timeoutMs, stopAtFirst });
      batch.catch(() => undefined);
      running.push(batch);
    }
    const first = running.shift();
    if (!first) break;
    addTally(tally, await first);
    executor.onProgress?.(check, tally.cases, Math.ceil(planned / stride));
    // Lets signals and timers in, which a chain of resolved promises would starve.
    await setImmediate();
  }
  return tally;
}

function unchecked(
  checks: readonly Check[],
  evaluated: Counts<RuleName>,
  skip: readonly RuleName[],
): Report['notChecked'] {
  const reasons: Report['notChecked'] = {};
  for (const rule of rulesOf(checks)) reasons[rule] = 'no case put it to the test';
  for (const check of checks) Object.assign(reasons, check.lacking);
  for (const rule of skip) if (rule in reasons) reasons[rule] = 'skipped on request';
  for (const rule of Object.keys(evaluated) as RuleName[]) delete reasons[rule];
  return reasons;
}
