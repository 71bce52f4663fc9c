import { setImmediate } from 'node:timers/promises';
import type { Case } from '../../spec/case.js';
import type { Counterexample } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import { betterStart } from './better-start.js';
import { Causes, type Witness } from './causes.js';
import { type Check, DEFAULT_TIMEOUT_MS, UNANSWERED } from './check.js';
import type { Confirmer } from './confirm.js';
import { type Corpus, Guide } from './guide.js';
import { addTally, type Batch, emptyTally, judgeUnder, runCases } from './search.js';
import { DEFAULT_RUNS, type Jobs, Source } from './source.js';
import { assess, type Report, unchecked } from './verdict.js';

export { type Report, rulesOf } from './verdict.js';

export { DEFAULT_RUNS };
export const MAX_SEED = 2 ** 32 - 1;
const FIRST_ROUND_MS = 10_000;
/** In a timed run, an ordinary check weighs as much as a costly one with this budget. */
const ORDINARY_WEIGHT_MS = 4000;
/** A check has a small share because its cases are large, and by that share it would never finish one. */
const SHARE_FOR_A_FIRST_CASE = 0.25;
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
  readonly jobs?: Jobs;
  readonly inNewJob?: Confirmer;
  readonly corpus?: Corpus;
  onProgress?(progress: Progress): void;
}

export interface Progress {
  readonly name: string;
  readonly cases: number;
  readonly planned: number;
  /** These two are of the whole campaign. */
  readonly steps: number;
  readonly sites: number | undefined;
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
  /** Given and saved cases that the time did not allow for. */
  private unfinished = 0;
  private guide: Guide | undefined;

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
  }

  async run(): Promise<Report> {
    const { checks, options, total } = this;
    const { seed, skip } = this.conditions;
    await this.tryGiven();
    const sources = await this.sources();
    if (options.timeMs === undefined) for (const source of sources) await this.search(source, this.budgetFor(source));
    else await this.takeTurns(sources);

    const { counterexamples } = this.causes;
    const { vacuous, notes } = counterexamples.length > 0 ? { vacuous: [], notes: [] } : this.assessment(sources);
    return {
      ...{ subject: checks[0].subject, seed, cases: total.cases, steps: total.steps },
      ...{ checked: total.evaluated, notChecked: unchecked(checks, total, skip), situations: total.situations },
      ...{ vacuous, notes, coverage: await this.guide?.summary(), counterexamples },
    };
  }

  /** Small cases come first, then the guided ones, then the costly shapes. */
  private async sources(): Promise<Source[]> {
    const { checks, options, conditions, executor } = this;
    const runs = options.runs ?? (options.timeMs === undefined ? DEFAULT_RUNS : Number.POSITIVE_INFINITY);
    const [ordinary, costly] = [true, false].map((isOrdinary) =>
      checks.filter(({ budgetMs }) => isOrdinary === (budgetMs === undefined)),
    );
    const all = [...ordinary, ...costly];
    const sources = all.map((check) => new Source(check, runs, options.shard));
    this.guide = runs > 0 && all[0].remote ? await Guide.of(all[0], conditions, executor.corpus) : undefined;
    if (this.guide)
      sources.splice(Math.max(1, ordinary.length), 0, new Source(all[0], runs, options.shard, this.guide));
    return sources;
  }

  private assessment(sources: readonly Source[]): Pick<Report, 'vacuous' | 'notes'> {
    const generated = emptyTally();
    for (const { tally } of sources) addTally(generated, tally);
    const { vacuous, notes } = assess(this.checks, this.total, generated, this.conditions.skip);
    const plain = sources.filter(({ guide }) => !guide);
    const missed = plain.flatMap(({ check, tally }) =>
      tally.cases >= DEFAULT_RUNS * check.share ? check.situations.filter((one) => !tally.situations[one]) : [],
    );
    const cut = plain.filter(
      ({ check, tally, planned }) => check.outside && tally.cases < (Number.isFinite(planned) ? 0.75 * planned : 1),
    );
    const shortfall = cut
      .map(
        ({ name, tally, planned }) => `${name} ${Number.isFinite(planned) ? `${tally.cases} of ${planned}` : 'none'}`,
      )
      .join(', ');
    return {
      vacuous: [
        ...vacuous,
        ...missed,
        ...(this.unfinished > 0
          ? [`${this.unfinished} of the given or saved cases did not run to their end: --time is too short`]
          : []),
        ...(this.total.evidence[UNANSWERED]
          ? [
              'a call got no answer, and too little time was left to tell whether the subject hangs: give a longer --time',
            ]
          : []),
      ],
      notes: [
        ...notes,
        ...(cut.length > 0 ? [`Time allowed only some of the cases: ${shortfall}. A longer --time runs more.`] : []),
      ],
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
      if (!check || causes.ends({ ...check, asksMore: false })) continue;
      const tally = await runCases(check, [one], judgeUnder(conditions), conditions.timeoutMs);
      addTally(this.total, tally);
      this.unfinished += 1 - tally.cases;
      if (tally.failure) await causes.take(check, tally.failure, old);
    }
  }

  private budgetFor({ budgetMs, check }: Source): number {
    const { runs } = this.options;
    if (budgetMs !== undefined) return budgetMs * Math.max(1, (BUDGET_FACTOR_WITH_RUNS * (runs ?? 0)) / DEFAULT_RUNS);
    return check.outside && runs === undefined
      ? MOST_ORDINARY_MS * Math.max(0.1, check.share)
      : Number.POSITIVE_INFINITY;
  }

  /** Each round is twice as long as the last, so that a slow subject gets to finish a long case in the end. */
  private async takeTurns(sources: readonly Source[]): Promise<void> {
    const { deadline } = this.conditions;
    for (let roundMs = FIRST_ROUND_MS; Date.now() < deadline; roundMs *= 2) {
      // Guidance pays late, and the other shapes soon.
      const weightOf = ({ budgetMs, check, guide, tally }: Source): number =>
        (budgetMs ?? ORDINARY_WEIGHT_MS * Math.max(check.share, tally.cases === 0 ? SHARE_FOR_A_FIRST_CASE : 0)) /
        (guide && roundMs === FIRST_ROUND_MS ? 3 : 1);
      const open = sources.filter(({ isOpen, check }) => isOpen && !this.causes.ends(check));
      const end = Date.now() + 2 * roundMs > deadline ? deadline : Date.now() + roundMs;
      if (open.length === 0) return;
      for (const [index, source] of open.entries()) {
        const weights = open.slice(index).reduce((sum, later) => sum + weightOf(later), 0);
        const turnMs = ((end - Date.now()) * weightOf(source)) / weights;
        await this.search(source, turnMs, source.guide ? 0 : Math.max(turnMs, (end - Date.now()) / 4));
      }
    }
  }

  /** The batch that is under way at the end gets `graceMs` more, since cutting it short may lose all that it would show. */
  private async search(source: Source, budgetMs: number, graceMs = 0): Promise<void> {
    const { check, name, planned, tally } = source;
    const { causes, conditions, executor, guide, total } = this;
    let end = Date.now() + budgetMs;
    await source.resume();
    while (source.isOpen && !causes.ends(check) && Date.now() < Math.min(end, conditions.deadline)) {
      // The first ordinary case may always finish, unless the whole run's time is up.
      const deadline = Math.min(
        conditions.deadline,
        source.budgetMs === undefined && total.cases === 0 ? Number.POSITIVE_INFINITY : end + graceMs,
      );
      const more = await source.run(
        { ...conditions, deadline, endOfRun: conditions.deadline, isTraced: guide !== undefined },
        causes.avoided(check),
        executor.jobs,
      );
      addTally(total, more);
      for (const site of more.sites ?? []) guide?.sites.add(site);
      executor.onProgress?.({ name, cases: tally.cases, planned, steps: total.steps, sites: guide?.sites.size });
      // Lets signals and timers in, which a chain of resolved promises would starve.
      await setImmediate();
      if (!more.failure) continue;
      const start = Date.now();
      const isHunt = this.options.stopAtFirst && source.budgetMs === undefined;
      await causes.take(
        check,
        isHunt ? await betterStart(check, more.failure, source.lastIndex, conditions) : more.failure,
      );
      await source.resume();
      end += Date.now() - start;
    }
  }
}
