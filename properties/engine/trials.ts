import { type Case, caseSize } from '../../spec/case.js';
import type { Violation } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import { attempt, type Check, patienceFor } from './check.js';
import { Judge } from './judge.js';

/** Steps and objects that one reduction may run. A count, not a time, so that the result is the same on any machine. */
const WORK_BUDGET = 600_000;
/** A last resort for subjects that are very slow. */
const TIME_BUDGET_MS = 30_000;
export const HANG = 'subject.never-hangs';

/** Waiting out the full limit for each candidate that hangs would take hours. */
export const probeMsFor = ({ remote }: Check): number => (remote ? 60 : 15);

/** Tries the candidates of one reduction, within its budget. */
export class Trials {
  /** The candidates that broke the rule, in order. */
  readonly history: Case[] = [];
  probeMs: number;
  private work: number;
  private readonly deadline: number;
  private hangs = 0;
  private lastFailureMs = 0;

  constructor(
    private readonly check: Check,
    original: Case,
    private readonly rule: RuleName,
    private readonly options: { readonly skip?: readonly RuleName[]; readonly timeoutMs: number },
  ) {
    const size = caseSize(original);
    this.probeMs = probeMsFor(check);
    this.work = WORK_BUDGET + (original.kind === 'heap' ? 4 : 20) * size;
    this.deadline = performance.now() + TIME_BUDGET_MS + 2 * size;
  }

  readonly goOn = (): boolean => this.work > 0 && performance.now() < this.deadline;

  readonly fails = async (candidate: Case): Promise<boolean> => {
    if (this.check.unfit?.(candidate)) return false;
    this.work -= caseSize(candidate);
    const start = performance.now();
    const violation = await attempt(this.check, candidate, new Judge(this.options.skip), this.limitMs());
    if (violation?.rule === HANG) this.hangs += 1;
    if (violation?.rule !== this.rule) return false;
    this.history.push(candidate);
    this.lastFailureMs = performance.now() - start;
    return true;
  };

  /** Under the full limit, since a probe may take a slow step for a hang. */
  async confirmed(candidate: Case): Promise<Violation | undefined> {
    const { skip, timeoutMs } = this.options;
    const violation = await attempt(this.check, candidate, new Judge(skip), patienceFor(candidate, timeoutMs));
    return violation?.rule === this.rule ? violation : undefined;
  }

  /** A short limit makes the result depend on the machine, so only a subject that keeps hanging gets one. */
  private limitMs(): number {
    const { timeoutMs } = this.options;
    if (this.rule === HANG) return Math.min(timeoutMs, this.probeMs);
    return this.hangs < 2 ? timeoutMs / 4 : Math.min(timeoutMs / 4, this.probeMs + 2 * this.lastFailureMs);
  }
}
