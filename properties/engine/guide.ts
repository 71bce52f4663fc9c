import { type Case, caseSize, caseText, parseCase } from '../../spec/case.js';
import { caseAt, type Dice, diceFor } from './arbitrary.js';
import { type Check, type Coverage, EXTRA_WORK, type Remote } from './check.js';
import { reducedAtRandom } from './mutate.js';
import { type Guess, isAccepted } from './reducer.js';
import { addTally, type Batch, type Conditions, emptyTally, judgeUnder, runCases, type Tally } from './search.js';
import type { Report } from './verdict.js';

/** The first cases are all new, so that there is something to mutate. */
const NEW_AT_FIRST = 25;
const LARGEST_KEPT = 1000;
const USUAL_WORK = 1000;
/** Long loops are allowed as the search goes on, so that no one of them takes most of its time. */
const ROUNDS_PER_CASE = 40;
const MOST_GUESSES = 20_000;

/** Where cases that reached new code are kept from run to run. */
export interface Corpus {
  load(subject: string, kind: Case['kind']): Case[];
  add(subject: string, subjectCase: Case): void;
}

interface Kept {
  readonly case: Case;
  readonly work: number;
}

/** Searches by the subject's own code: keeps each case that reaches something new, and makes the next ones from those. */
export class Guide {
  /** Every site that any case has reached, guided or not. */
  readonly sites = new Set<string>();
  private readonly kept: Kept[] = [];
  private readonly features = new Set<string>();
  private readonly known = new Set<number>();
  private readonly guesses: Guess[] = [];
  private readonly untried: [Guess, Case][] = [];
  /** Those that were too large to be tried as a count, when their turn came. */
  private postponed: [Guess, Case][] = [];
  private readonly stored: Case[];
  private isListening = false;

  private constructor(
    readonly check: Check,
    private readonly remote: Remote,
    private readonly corpus: Corpus | undefined,
  ) {
    this.stored = (corpus?.load(check.subject, check.caseKind) ?? []).filter((old) => this.isFit(old));
  }

  /** Undefined unless the subject was built to report its coverage, which one small case shows. */
  static async of(check: Check, conditions: Conditions, corpus: Corpus | undefined): Promise<Guide | undefined> {
    const { remote } = check;
    await remote?.ready();
    let hits = (await remote?.coverage(false))?.hits;
    if (hits?.length === 0) {
      await runCases(check, [caseAt(check.arbitrary, 0, 0)], judgeUnder(conditions), conditions.timeoutMs);
      hits = (await remote?.coverage(false))?.hits;
    }
    if (!remote || !hits?.length) return undefined;
    const guide = new Guide(check, remote, corpus);
    for (const [site] of hits) guide.sites.add(site);
    return guide;
  }

  /** A case depends on the seed, the corpus and the cases before it, and on nothing else. */
  async run(batch: Batch, alter: (one: Case) => Case): Promise<Tally> {
    const { check, remote } = this;
    const tally = emptyTally();
    for (const index of batch.indices) {
      const old = this.stored.shift();
      const one = alter(old ?? this.caseFor(diceFor(~batch.seed, index), index));
      await check.prepare?.(batch.deadline);
      await remote.ready();
      // A new process tells of its set-up first.
      if (!this.isListening) this.learn(await remote.coverage(true), undefined);
      const more = await runCases(check, [one], judgeUnder(batch), batch.timeoutMs);
      const coverage = await remote.coverage(true);
      this.isListening = coverage !== undefined;
      addTally(tally, more);
      if (more.failure || more.cases === 0) return { ...tally, failure: more.failure };
      if (this.learn(coverage, one) && caseSize(one) <= LARGEST_KEPT) {
        this.kept.push({ case: one, work: more.steps + (more.evidence[EXTRA_WORK] ?? 0) });
        if (!old) this.corpus?.add(check.subject, one);
      }
    }
    return tally;
  }

  /** What other checks have left in the process would count as the next case's. */
  async resume(): Promise<void> {
    this.isListening = false;
    await this.remote.stop();
  }

  async summary(): Promise<Report['coverage']> {
    return {
      sites: this.sites.size,
      corpus: this.kept.length,
      neverReached: await this.remote.functionsWithout(this.sites),
    };
  }

  /** Whether anything in it was new. */
  private learn(coverage: Coverage | undefined, source: Case | undefined): boolean {
    const before = this.features.size;
    for (const [site, magnitude] of coverage?.hits ?? []) {
      this.sites.add(site);
      this.features.add(`${site} ${magnitude}`);
    }
    for (const guess of (source ? (coverage?.compares ?? []) : []).flatMap(guessesFrom)) {
      const key = guess.inPlaceOf > 0 ? guess.value : -guess.value;
      if (this.known.has(key) || this.guesses.length >= MOST_GUESSES) continue;
      this.known.add(key);
      this.guesses.push(guess);
      for (let tries = guess.inPlaceOf > 0 ? 1 : 3; tries > 0; tries--) this.untried.push([guess, source as Case]);
    }
    return this.features.size > before;
  }

  private caseFor(dice: Dice, index: number): Case {
    const { arbitrary } = this.check;
    const { reducer } = arbitrary;
    const fresh = (): Case => arbitrary.make(dice, index < NEW_AT_FIRST ? index : dice.int(0, 2 * NEW_AT_FIRST));
    if (this.kept.length === 0 || index < NEW_AT_FIRST || dice.chance(reducer.mutant ? 0.15 : 0.5)) return fresh();
    const mostRounds = ROUNDS_PER_CASE * index;
    if (index % NEW_AT_FIRST === 0) {
      this.untried.push(...this.postponed.filter(([{ value }]) => value <= mostRounds));
      this.postponed = this.postponed.filter(([{ value }]) => value > mostRounds);
    }
    for (let tries = 0; tries < 8; tries++) {
      const [untried, source] = (dice.chance(0.6) && this.untried.shift()) || [];
      if (untried?.inPlaceOf === 0 && untried.value > mostRounds) this.postponed.push([untried, source as Case]);
      const parent = source ?? this.parent(dice);
      const guess = untried ?? (this.guesses.length > 0 ? dice.pick(this.guesses) : undefined);
      const donor = untried ? parent : dice.chance(0.5) ? this.parent(dice) : fresh();
      const mutant =
        reducer.mutant?.(parent, dice, { donor, guess, isNew: untried !== undefined, mostRounds }) ??
        reducedAtRandom(reducer, parent, dice);
      if (mutant !== parent && this.isFit(mutant) && isAccepted(() => parseCase(mutant.kind, caseText(mutant))))
        return mutant;
    }
    return fresh();
  }

  /** Recent cases reach the rarest code, and short ones cost least. */
  private parent(dice: Dice): Case {
    const { kept } = this;
    const draw = (): Kept =>
      kept[dice.chance(0.5) ? kept.length - 1 - dice.skewed(0, kept.length - 1) : dice.int(0, kept.length - 1)];
    const [first, second] = [draw(), draw()];
    const cheaper = first.work <= second.work ? first : second;
    const isTooCostly = cheaper.work > USUAL_WORK && dice.chance(1 - USUAL_WORK / cheaper.work);
    return (isTooCostly ? kept.reduce((best, one) => (one.work < best.work && dice.chance(0.5) ? one : best)) : cheaper)
      .case;
  }

  private isFit(one: Case): boolean {
    return this.check.arbitrary.reducer.isValid(one) && !this.check.unfit?.(one);
  }
}

/** The constant itself, and the request that would meet it if the other side is the request plus, shifted or masked. */
function guessesFrom({ constant, other, asked }: Coverage['compares'][number]): Guess[] {
  const sizes = [constant];
  if (asked > 0 && other <= asked + 4096) sizes.push(asked + constant - other);
  if (asked > 0 && other < 0) sizes.push(asked - other);
  for (let unit = 2; asked > 0 && unit <= 2 ** 24; unit *= 2) {
    if (other > 0 && Math.abs(asked / unit - other) <= 2)
      sizes.push(asked + (constant - other) * unit, constant * unit);
    if (asked % unit === other && constant < unit && asked >= unit) sizes.push(asked - other + constant);
  }
  const near = asked > 0 ? sizes.flatMap((size) => [size, size + 1, size - 1]) : [];
  return [...near.map((value) => ({ value, inPlaceOf: asked })), { value: constant, inPlaceOf: 0 }].filter(
    ({ value }) => value > 0 && value <= 2 ** 40,
  );
}
