import { setImmediate } from 'node:timers/promises';
import type { Case } from '../../spec/case.js';
import type { Counterexample } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import { betterStart } from './better-start.js';
import { Causes, type Witness } from './causes.js';
import { type Check, DEFAULT_TIMEOUT_MS } from './check.js';
import type { Confirmer } from './confirm.js';
import { addTally, type Batch, emptyTally, judgeUnder, runBatch, runCases, type Tally } from './search.js';
import { assess, type Report, unchecked } from './verdict.js';

export { type Report, rulesOf } from './verdict.js';

export const DEFAULT_RUNS = 1000;
export const MAX_SEED = 2 ** 32 - 1;
const BATCH_CASES = 25;
/** By then a check's common faults are all on the list, and more cases would only find them again. */
const ENOUGH_FAILURES = 1000;
/** Each of these costs a new process. */
const ENOUGH_REMOTE_FAILURES = 150;
const ENOUGH_COSTLY_FAILURES = 3;
/** In a timed run, an ordinary check weighs as much as a costly one with this budget. */
const ORDINARY_WEIGHT_MS = 4000;
/** With no limit given, an outside subject's ordinary check stops after this long. */
const MOST_ORDINARY_MS = 60_000;
/** A number of runs is a request for the same cases on any machine, so budgets then only guard against the slowest subjects. */
const BUDGET_FACTOR_WITH_RUNS = 4;

export interface CampaignOptions {
  /** 1 by default. */
  readonly seed?: number;
  /** Generated cases for each check, 1,000 by default; costly checks take a share of it. */
  readonly runs?: number;
  /** Bounds the whole run, shrinking included. Given alone, it lifts the limit on runs. */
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

/** How the command spreads a campaign over processes, saves what it finds and shows its progress. */
export interface Executor extends Witness {
  /** Without it, batches run in this process. */
  readonly jobs?: { readonly count: number; run(check: Check, batch: Batch): Promise<Tally> };
  readonly inNewJob?: Confirmer;
  onProgress?(check: Check, cases: number, planned: number, steps: number): void;
}

/** How far one check has got. */
interface Search {
  readonly check: Check;
  readonly planned: number;
  readonly tally: Tally;
  next: number;
  failures: number;
}

export function randomSeed(): number {
  return Math.floor(Math.random() * 1_000_000);
}

/** The check that takes a user's own case. */
export function checkFor(checks: readonly Check[], subjectCase: Case): Check | undefined {
  return checks.find((check) => check.caseKind === subjectCase.kind && !check.unfit?.(subjectCase));
}

/** Runs every check of one subject. Unless time runs out, the same options give the same report, whatever the executor. */
export function runCampaign(
  checks: readonly Check[],
  options: CampaignOptions,
  executor: Executor = {},
): Promise<Report> {
  return new Campaign(checks, options, executor).run();
}

class Campaign {
  private readonly conditions: Omit<Batch, 'indices'>;
  private readonly causes: Causes;
  private readonly total = emptyTally();
  private readonly stride: number;

  constructor(
    private readonly checks: readonly Check[],
    private readonly options: CampaignOptions,
    private readonly executor: Executor,
  ) {
    const {
      seed = 1,
      skip = [],
      timeoutMs = DEFAULT_TIMEOUT_MS,
      timeMs = Number.POSITIVE_INFINITY,
      stopAtFirst = false,
    } = options;
    this.conditions = { seed, skip, timeoutMs, deadline: Date.now() + timeMs };
    this.causes = new Causes({ ...this.conditions, stopAtFirst, inNewJob: executor.inNewJob }, executor);
    this.stride = options.shard?.count ?? 1;
  }

  async run(): Promise<Report> {
    const { checks, options, total } = this;
    const { seed, skip } = this.conditions;
    const runs = options.runs ?? (options.timeMs === undefined ? DEFAULT_RUNS : Number.POSITIVE_INFINITY);
    // Small cases come first.
    const searches = checks
      .toSorted((left, right) => Number(left.budgetMs !== undefined) - Number(right.budgetMs !== undefined))
      .map((check): Search => {
        const planned = Math.ceil(runs * check.share);
        return { check, planned, tally: emptyTally(), next: (options.shard?.index ?? 1) - 1, failures: 0 };
      });
    await this.tryGiven();
    if (options.timeMs === undefined)
      for (const search of searches) await this.search(search, this.budgetFor(search.check));
    else await this.takeTurns(searches);

    const { counterexamples } = this.causes;
    const generated = emptyTally();
    for (const { tally } of searches) addTally(generated, tally);
    const { vacuous, notes } =
      counterexamples.length > 0 ? { vacuous: [], notes: [] } : assess(checks, total, generated, skip);
    const isFull = ({ check, tally }: Search): boolean =>
      counterexamples.length === 0 && tally.cases >= DEFAULT_RUNS * check.share;
    const missed = searches
      .filter(isFull)
      .flatMap(({ check, tally }) => check.situations.filter((one) => !tally.situations[one]));
    const cut = searches.filter(
      ({ next, planned }) => next < planned && options.timeMs === undefined && counterexamples.length === 0,
    );
    const shortfall = cut.map(
      ({ check, tally, planned }) => `${check.name} ${tally.cases} of ${Math.ceil(planned / this.stride)}`,
    );
    return {
      ...{ subject: checks[0].subject, seed, cases: total.cases, steps: total.steps },
      ...{ checked: total.evaluated, notChecked: unchecked(checks, total, skip), situations: total.situations },
      vacuous: [...vacuous, ...missed],
      notes: [
        ...notes,
        ...(cut.length > 0 && checks[0].outside
          ? [`Time allowed only some of the cases: ${shortfall.join(', ')}. A longer --time runs the rest.`]
          : []),
      ],
      counterexamples,
    };
  }

  private async tryGiven(): Promise<void> {
    const { checks, options, conditions, causes } = this;
    const saved = (options.saved ?? []).flatMap((old) => {
      const check = checks.find(
        ({ subject, name, caseKind }) => old.subject === subject && old.check === name && old.case.kind === caseKind,
      );
      return check && !check.unfit?.(old.case) ? [{ check, one: old.case, old }] : [];
    });
    const own = (options.cases ?? []).map((one) => ({ check: checkFor(checks, one), one, old: undefined }));
    for (const { check, one, old } of [...saved, ...own]) {
      if (!check || causes.endsSearch) continue;
      const tally = await runCases(check, [one], judgeUnder(conditions), conditions.timeoutMs);
      addTally(this.total, tally);
      if (tally.failure) await causes.take(check, tally.failure, old);
    }
  }

  private budgetFor({ budgetMs, outside, share }: Check): number {
    const { runs } = this.options;
    if (budgetMs === undefined)
      return outside && runs === undefined ? MOST_ORDINARY_MS * Math.max(0.1, share) : Number.POSITIVE_INFINITY;
    return budgetMs * (runs === undefined ? 1 : (BUDGET_FACTOR_WITH_RUNS * runs) / DEFAULT_RUNS);
  }

  /** Each round is twice as long as the last, so that a slow subject gets to finish a long case in the end. */
  private async takeTurns(searches: readonly Search[]): Promise<void> {
    const { deadline } = this.conditions;
    const weightOf = ({ check }: Search): number => check.budgetMs ?? ORDINARY_WEIGHT_MS * check.share;
    for (let roundMs = 10_000; Date.now() < deadline; roundMs *= 2) {
      const open = searches.filter((search) => this.isOpen(search));
      const end = Date.now() + 2 * roundMs > deadline ? deadline : Date.now() + roundMs;
      if (open.length === 0) return;
      for (const [index, search] of open.entries()) {
        const weights = open.slice(index).reduce((sum, later) => sum + weightOf(later), 0);
        await this.search(search, ((end - Date.now()) * weightOf(search)) / weights);
      }
    }
  }

  private isOpen({ check, next, planned, failures }: Search): boolean {
    const enough =
      check.budgetMs !== undefined ? ENOUGH_COSTLY_FAILURES : check.remote ? ENOUGH_REMOTE_FAILURES : ENOUGH_FAILURES;
    return next < planned && failures < enough && !this.causes.endsSearch;
  }

  /** Batches are merged in order, and those that ran ahead of a failure that changes the search are dropped. */
  private async search(search: Search, budgetMs: number): Promise<void> {
    const { check, planned, tally } = search;
    const { causes, conditions, executor, stride } = this;
    let end = Date.now() + budgetMs;
    const batchAt = (first: number): Batch => {
      const size =
        check.budgetMs === undefined ? Math.ceil(BATCH_CASES * Math.min(1, check.share)) : Math.ceil(8 * check.share);
      const indices: number[] = [];
      for (let index = first; indices.length < size && index < planned; index += stride) indices.push(index);
      // An ordinary case may always finish, unless the whole run's time is up.
      const graceMs = check.budgetMs === undefined && tally.cases === 0 ? Number.POSITIVE_INFINITY : 0;
      return { ...conditions, indices, deadline: Math.min(conditions.deadline, end + graceMs) };
    };
    let running: [Batch, Promise<Tally>][] = [];
    while (this.isOpen(search) && Date.now() < Math.min(end, conditions.deadline)) {
      const avoided = causes.avoided(check);
      const jobs = avoided.length === 0 ? executor.jobs : undefined;
      for (
        let first = running.length > 0 ? (running.at(-1)?.[0].indices.at(-1) ?? 0) + stride : search.next;
        jobs && running.length < 2 * jobs.count - 1 && first < planned;
      ) {
        const batch = batchAt(first);
        running.push([batch, jobs.run(check, batch)]);
        running.at(-1)?.[1].catch(() => undefined);
        first += batch.indices.length * stride;
      }
      const without = (one: Case): Case => avoided.reduce((left, trigger) => trigger.without(left), one);
      const [batch, result] = running.shift() ?? [];
      const more = await (result ?? runBatch(check, batchAt(search.next), without));
      for (const sum of [tally, this.total]) addTally(sum, more);
      search.next += more.cases * stride;
      if (more.cases !== batch?.indices.length || more.failure) running = [];
      executor.onProgress?.(check, tally.cases, Math.ceil(planned / stride), this.total.steps);
      // Lets signals and timers in, which a chain of resolved promises would starve.
      await setImmediate();
      if (!more.failure) continue;
      const start = Date.now();
      const isHunt = this.options.stopAtFirst && check.budgetMs === undefined;
      search.failures += 1;
      await causes.take(
        check,
        isHunt ? await betterStart(check, more.failure, search.next - stride, conditions) : more.failure,
      );
      end += Date.now() - start;
    }
  }
}
