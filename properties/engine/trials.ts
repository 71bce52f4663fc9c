import { type Case, caseSize } from '../../spec/case.js';
import { attempt, type Check, CRASH, HANG } from './check.js';
import type { Confirmer } from './confirm.js';
import { type Conditions, type Failure, judgeUnder } from './search.js';

/** Steps and objects that one reduction may run, and more for a large case. A count, so that any machine gets as far. */
const WORK_BUDGET = 600_000;
const RUNS_OF_A_LARGE_CASE = 400;
/** A last resort for subjects that are slow, and more for a large case. */
const TIME_BUDGET_MS = 15_000;
const MOST_TIME_BUDGET_MS = 90_000;
/** Up to here, a call at a time costs little. */
const MOST_STEPS_WITH_CARE = 2000;

/** Waiting out the full limit for each candidate that hangs would take hours. */
export const probeMsFor = ({ remote }: Check): number => (remote ? 60 : 15);

/** The failure without the steps that never reached the subject. */
export function tidied(failure: Failure, leftOut: readonly number[]): Failure {
  const { case: whole, violation } = failure;
  if (leftOut.length === 0 || whole.kind === 'heap') return failure;
  const gone = new Set(leftOut.filter((step) => step !== violation.step));
  const operations = (whole.operations as readonly unknown[]).filter((_, index) => !gone.has(index + 1));
  const step = violation.step && violation.step - [...gone].filter((other) => other < (violation.step ?? 0)).length;
  return { case: { ...whole, operations } as Case, violation: { ...violation, step } };
}

/** Tries the candidates of one reduction, within its budget. */
export class Trials {
  /** The candidates that broke the rule, in order. */
  readonly history: Failure[] = [];
  probeMs: number;
  /** For a failure that depends on chance: how often a candidate may pass before it is given up. */
  tries = 1;
  /** For one that depends on what earlier cases left behind: runs each candidate in a new process. */
  private isolation: Confirmer | undefined;
  private work = WORK_BUDGET;
  private start = Date.now();
  private budgetMs = TIME_BUDGET_MS;
  private hangs = 0;
  private needsCare = false;
  private last = { ms: 0, steps: Number.POSITIVE_INFINITY };

  constructor(
    private readonly check: Check,
    private readonly original: Failure,
    private readonly conditions: Conditions,
    private readonly onSmaller: (failure: Failure) => void,
  ) {
    this.probeMs = probeMsFor(check);
  }

  readonly goOn = (): boolean => this.work > 0 && Date.now() < this.deadline;

  readonly fails = async (candidate: Case): Promise<boolean> => {
    const { check, history } = this;
    if (check.unfit?.(candidate)) return false;
    for (let left = this.tries; left > 0 && this.goOn(); left--) {
      const failure = await this.run(candidate);
      if (!failure) continue;
      history.push(failure);
      this.onSmaller(failure);
      return true;
    }
    return false;
  };

  /** Gives false if it does so already. The time starts anew, since all that was tried so far is void. */
  isolate(confirmer: Confirmer): boolean {
    const isNew = !this.isolation;
    [this.isolation, this.start] = [confirmer, Date.now()];
    return isNew;
  }

  private get deadline(): number {
    return Math.min(this.conditions.deadline, this.start + this.budgetMs);
  }

  private async run(candidate: Case): Promise<Failure | undefined> {
    const { rule } = this.original.violation;
    const judge = judgeUnder({
      ...this.conditions,
      deadline: this.history.length > 0 ? this.deadline : this.conditions.deadline,
    });
    judge.isCareful = this.needsCare || ((rule === CRASH || rule === HANG) && this.last.steps < MOST_STEPS_WITH_CARE);
    judge.isProbe = true;
    const start = performance.now();
    const violation = await (this.isolation?.(this.check, candidate, this.conditions) ??
      attempt(this.check, candidate, judge, this.limitMs()));
    const ms = performance.now() - start;
    const work = Math.max(caseSize(candidate), judge.steps);
    this.work -= work;
    if (violation?.rule === HANG) this.hangs += 1;
    // A subject that runs on after it has broken the rule may die, and take its answers with it.
    if (
      this.check.remote &&
      !judge.isCareful &&
      !this.isolation &&
      violation?.rule !== rule &&
      violation?.rule.startsWith('subject.')
    ) {
      this.needsCare = true;
      const failure = await this.run(candidate);
      this.needsCare = work < MOST_STEPS_WITH_CARE;
      return failure;
    }
    if (violation?.rule !== rule) return undefined;
    if (this.history.length === 0) {
      this.work += RUNS_OF_A_LARGE_CASE * work * (work > MOST_STEPS_WITH_CARE ? 1 : 0.05);
      this.budgetMs = this.check.outside
        ? Math.min(MOST_TIME_BUDGET_MS, TIME_BUDGET_MS + 40 * ms)
        : MOST_TIME_BUDGET_MS;
    }
    this.last = { ms, steps: work };
    // A probe's own limit would mislead a reader.
    const { explanation } = rule === HANG ? this.original.violation : violation;
    return tidied({ case: candidate, violation: { ...violation, explanation } }, judge.leftOut);
  }

  /** A short limit makes the result depend on the machine, so only a subject that keeps hanging gets one. */
  private limitMs(): number {
    const { timeoutMs } = this.conditions;
    if (this.original.violation.rule === HANG) return Math.min(timeoutMs, this.probeMs);
    if (this.history.length === 0) return timeoutMs;
    return this.hangs < 2 ? timeoutMs / 4 : Math.min(timeoutMs / 4, this.probeMs + 2 * this.last.ms);
  }
}
