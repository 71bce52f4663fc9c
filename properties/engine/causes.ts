import { type Case, caseSize, caseText } from '../../spec/case.js';
import type { Counterexample } from '../../spec/counterexample.js';
import { RULES, type RuleName } from '../../spec/rules.js';
import { attempt, type Check, CRASH, examine, HANG, type Trigger } from './check.js';
import { haveOneSymptom } from './confirm.js';
import { type Conditions, type Failure, judgeUnder } from './search.js';
import { type ShrinkOptions, shrink, unshrunk } from './shrink.js';

/** A reduction can get stuck. Up to this many failures of a cause are reduced, until one comes out this small. */
const MOST_REDUCTIONS = 4;
const SMALL_ENOUGH = 5;
/** A case that stays larger needs its size, and reducing another would take as long again. */
const TOO_LARGE_TO_IMPROVE = 100;
const A_ROUNDABOUT_WAY = 15;
const MOST_REDUCTIONS_FOR_A_SYMPTOM = 4;
/** Is told of each counterexample as it is found, and of each that takes another's place. */
export interface Witness {
  onFound?(found: Counterexample, replaced: Counterexample | undefined, stage: 'found' | 'smaller' | 'shrunk'): void;
  /** It has turned out to be a cause that was known. */
  onDropped?(found: Counterexample): void;
}

interface Cause {
  found: Counterexample;
  readonly rules: Set<RuleName>;
  readonly trigger: Trigger<Case> | undefined;
  /** Its family looked for a trigger, and the plainest case fails. */
  readonly isGeneral: boolean;
  failures: number;
  reductions: number;
}

/** Sorts a campaign's failures by their likely cause, and keeps the smallest counterexample of each. */
export class Causes {
  private readonly all: Cause[] = [];
  private readonly reduced: RuleName[] = [];

  constructor(
    private readonly options: ShrinkOptions & Conditions & { readonly stopAtFirst: boolean },
    private readonly witness: Witness,
  ) {}

  /** Those of ordinary programs first. */
  get counterexamples(): Counterexample[] {
    const isExotic = ({ trigger }: Cause): number => Number(trigger?.isExotic ?? false);
    return this.all.toSorted((left, right) => isExotic(left) - isExotic(right)).map(({ found }) => found);
  }

  /** Each hang costs seconds, so one that cannot be avoided ends the search. */
  ends({ asksMore }: Check): boolean {
    const isLast = this.options.stopAtFirst || asksMore;
    return this.all.some(({ rules, trigger, failures }) => isLast || (rules.has(HANG) && (!trigger || failures > 2)));
  }

  /** What a check's later cases do without. Where failing is cheap, a case loses a trigger only once it has failed. */
  avoided({ caseKind, budgetMs, remote }: Check): Trigger<Case>[] {
    return this.all.flatMap(({ found, rules, trigger }) => {
      const isCostly = (rules.has(CRASH) && remote !== undefined) || rules.has(HANG) || budgetMs !== undefined;
      return trigger && isCostly && found.case.kind === caseKind ? [trigger] : [];
    });
  }

  /** A failure is put down to a known cause if it goes away with that cause's trigger. `saved` is where it came from. */
  async take(check: Check, failure: Failure, saved?: Counterexample): Promise<void> {
    const tried = new Set<Cause>();
    for (let current = failure; ; ) {
      const { rule } = current.violation;
      const alike = this.all.filter(
        ({ rules, found }) => rules.has(rule) || haveOneSymptom(found.violation.rule, rule),
      );
      const blunt = alike.find(({ rules, trigger, isGeneral }) => isGeneral || (!trigger && rules.has(rule)));
      if (blunt) return this.blame(blunt, check, current);
      const damaging = this.all.filter(
        ({ found, trigger }) => trigger?.isSpecific && RULES[found.violation.rule].symptom === 'damage',
      );
      const suspect = [...alike, ...damaging].find(
        (cause) => cause.trigger && !tried.has(cause) && cause.found.case.kind === current.case.kind,
      );
      if (!suspect) {
        const isEnough =
          this.reduced.filter((other) => haveOneSymptom(other, rule)).length >= MOST_REDUCTIONS_FOR_A_SYMPTOM;
        return isEnough && alike.length > 0
          ? this.blame(alike[0], check, current)
          : this.add(check, current, current === failure ? saved : undefined);
      }
      tried.add(suspect);
      const without = (suspect.trigger as Trigger<Case>).without(current.case);
      if (without === current.case) continue;
      const violation = await examine(check, without, judgeUnder(this.options), this.options.timeoutMs);
      if (!violation) return this.blame(suspect, check, current);
      current = { case: without, violation };
    }
  }

  private async blame(cause: Cause, check: Check, failure: Failure): Promise<void> {
    const { found } = cause;
    const size = caseSize(found.case);
    cause.failures += 1;
    cause.rules.add(failure.violation.rule);
    const isWorthIt =
      (size > SMALL_ENOUGH && size <= TOO_LARGE_TO_IMPROVE && !found.notMinimal) || found.runs !== undefined;
    const isCheap =
      (check.budgetMs === undefined || found.runs !== undefined) &&
      !cause.rules.has(HANG) &&
      cause.reductions < MOST_REDUCTIONS;
    if (!isWorthIt || !isCheap || Date.now() > this.options.deadline) return this.settle(cause, found);
    cause.reductions += 1;
    this.settle(cause, better(found, await shrink(check, failure.case, failure.violation, this.options)));
  }

  private async add(check: Check, failure: Failure, saved: Counterexample | undefined): Promise<void> {
    const { options, witness } = this;
    const earlier = saved?.violation.rule === failure.violation.rule ? saved : undefined;
    let latest = earlier ? { ...earlier, violation: failure.violation } : unshrunk(check, failure, options);
    const replace = (next: Counterexample, stage: 'smaller' | 'shrunk'): void => {
      const found = earlier ? { ...next, seed: earlier.seed, originalSize: earlier.originalSize } : next;
      witness.onFound?.(found, latest, stage);
      latest = found;
    };
    witness.onFound?.(latest, earlier, 'found');
    this.reduced.push(failure.violation.rule);
    const onSmaller = (smaller: Counterexample): void => replace(smaller, 'smaller');
    if (latest.notMinimal)
      replace(await shrink(check, failure.case, failure.violation, { ...options, onSmaller }), 'shrunk');

    const isLast = options.stopAtFirst || latest.runs?.failed === 0;
    const rules = isLast ? new Set([latest.violation.rule]) : await this.rulesBrokenBy(check, latest);
    const fails = async (variant: Case): Promise<boolean> =>
      (await attempt(check, variant, judgeUnder(options), options.timeoutMs / (rules.has(HANG) ? 10 : 4))) !==
      undefined;
    // A variant of a case that fails by chance may pass by chance, which would look like a trigger.
    const isSteady = !isLast && latest.runs === undefined;
    const [trigger] = (isSteady && (await check.triggersOf?.(latest.case, fails, latest.violation.rule))) || [];
    const cause = {
      found: latest,
      rules,
      trigger,
      isGeneral: isSteady && !trigger && check.triggersOf !== undefined && caseSize(latest.case) <= 2,
      failures: 1,
      reductions: 1,
    };
    const same = this.all.find((known) => isSame(known, cause));
    if (!same) this.all.push(cause);
    else {
      witness.onDropped?.(latest);
      for (const rule of rules) same.rules.add(rule);
      same.failures += 1;
    }
    this.settle(same ?? cause, same ? better(same.found, latest) : latest);
  }

  private settle(cause: Cause, best: Counterexample): void {
    const others = [...cause.rules].filter((rule) => rule !== best.violation.rule);
    if (best === cause.found && String(others) === String(best.alsoBreaks ?? [])) return;
    const found = { ...best, alsoBreaks: others.length > 0 ? others : undefined };
    this.witness.onFound?.(found, cause.found, 'smaller');
    cause.found = found;
  }

  /** Each violation hides the next, so the case runs again without it. */
  private async rulesBrokenBy(check: Check, found: Counterexample): Promise<Set<RuleName>> {
    const { skip, timeoutMs, deadline } = this.options;
    const rules = new Set([found.violation.rule]);
    while (!rules.has(CRASH) && !rules.has(HANG)) {
      const more = await attempt(check, found.case, judgeUnder({ skip: [...skip, ...rules], deadline }), timeoutMs / 4);
      // Whatever a damaged subject does next is no news.
      if (!more || more.rule === HANG || more.rule === CRASH || rules.has(more.rule)) break;
      rules.add(more.rule);
    }
    return rules;
  }
}

function better(known: Counterexample, other: Counterexample): Counterexample {
  const chance = ({ runs }: Counterexample): number => (runs ? runs.failed / Math.max(1, runs.of) : 1);
  return (chance(other) - chance(known) || caseSize(known.case) - caseSize(other.case)) > 0 ? other : known;
}

function isSame(known: Cause, other: Cause): boolean {
  const [left, right] = [known, other].map(({ found }) => found.violation.rule);
  if (known.trigger && known.trigger.what === other.trigger?.what) return haveOneSymptom(left, right);
  if ([known, other].some(({ found }) => found.runs?.failed === 0) && left === right) return true;
  // A case that stays long has most likely taken a roundabout way to the same bug, and its trigger says little.
  const isRoundabout = [known, other].some(({ found }) => caseSize(found.case) > A_ROUNDABOUT_WAY);
  if (isRoundabout && !known.trigger?.isExotic && !other.trigger?.isExotic && haveOneSymptom(left, right)) return true;
  if (!known.trigger && !other.trigger && other.rules.has(left)) return true;
  return haveOneSymptom(left, right) && caseText(known.found.case).join() === caseText(other.found.case).join();
}
