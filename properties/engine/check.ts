import { setTimeout } from 'node:timers/promises';
import { productOf } from '../../spec/allocator/operations.js';
import type { Case } from '../../spec/case.js';
import type { Declared, Violation } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import type { CaseArbitrary } from './arbitrary.js';
import { type Awaitable, ask, type Dialogue, drive, interruptibly } from './dialogue.js';
import { Abandoned, type Counts, Judge, OutOfTime, Violated } from './judge.js';

/** The process of a subject that has its own. */
export interface Remote {
  /** Sees to it that one is running. Its start does not count as a hang. */
  ready(): Promise<void>;
  /** The next case gets a new one. */
  stop(): Promise<unknown>;
  /** What has run since the last call. Undefined if the subject cannot tell, or its process has ended. */
  coverage(wantsCompares: boolean): Promise<Coverage | undefined>;
  /** The functions in which none of these sites lies, if the tools and the symbols to tell are there. */
  functionsWithout(sites: ReadonlySet<string>): Promise<string[] | undefined>;
}

/** It may leave out what this process has told before. */
export interface Coverage {
  /** Places in the subject's code, each with the binary logarithm of how often it ran. */
  readonly hits: readonly (readonly [site: string, magnitude: number])[];
  /** `asked` is the size of the request that was under way, or 0. */
  readonly compares: readonly { readonly constant: number; readonly other: number; readonly asked: number }[];
}

export interface Shown {
  readonly cases: number;
  readonly situations: Counts;
  readonly evidence: Counts;
}

export interface Assessment {
  /** Each says what never happened, and the likely cause. With any, the run is no pass. */
  readonly vacuous?: readonly string[];
  /** What a reader of a pass must know. */
  readonly notes?: readonly string[];
}

/** Something in a case, such as a huge size, without which a known bug does not show. */
export interface Trigger<C> {
  /** To follow "without". */
  readonly what: string;
  /** Ordinary programs do not do this, so its bug is reported last. */
  readonly isExotic?: boolean;
  /** It is specific enough that, if its bug does damage, it may also explain a failure with another symptom. */
  readonly isSpecific?: boolean;
  without(subjectCase: C): C;
}

/** One way of testing one subject: where its cases come from, and how one is run and judged. */
export interface Check<C extends Case = Case> {
  readonly subject: string;
  /** The subject is not one of ours. */
  readonly outside?: boolean;
  /** Is saved with each counterexample. */
  readonly declared?: Declared;
  readonly name: string;
  readonly caseKind: C['kind'];
  /** Its part of a campaign's runs: less than 1 where cases are costly. */
  readonly share: number;
  /** The rules that it tests. */
  readonly rules: readonly RuleName[];
  /** Rules that it would test, each with what the subject would have to offer. */
  readonly lacking?: Partial<Record<RuleName, string>>;
  /** A full campaign that misses one of these is vacuous. */
  readonly situations: readonly string[];
  /** For a costly shape of case: a default campaign gives it this long, and cuts a case short when the time is up. */
  readonly budgetMs?: number;
  /** It asks more than its cases say, so a known bug cannot be kept out of them, and it ends once there is one. */
  readonly asksMore?: boolean;
  /** A correct subject may take seconds for one call. A case gets its second try's limit at once, and may be cut short. */
  readonly isSlow?: boolean;
  readonly remote?: Remote;
  readonly arbitrary: CaseArbitrary<C>;
  /** Asks the subject whatever the generator needs to know, by that `Date.now()`. Only the first call need do anything. */
  prepare?(deadline: number): Promise<void>;
  /** Starts a case before its turn, so that the subject need not wait for the oracle. False: this one cannot be. */
  sendAhead?(subjectCase: C): unknown;
  /** Whether the generated cases of all the subject's checks together showed enough for a pass. */
  assess?(shown: Shown): Assessment;
  /** What a shrunk case needs in order to fail, best guess first. `fails` tries a variant of it. */
  triggersOf?(subjectCase: C, fails: (variant: C) => Promise<boolean>, rule?: RuleName): Promise<Trigger<C>[]>;
  /** Why the subject cannot take a case, if it cannot. */
  unfit?(subjectCase: C): string | undefined;
  examine(subjectCase: C, judge: Judge): Dialogue;
}

export const DEFAULT_TIMEOUT_MS = 2000;
/** For our own implementations on a user's file, where one step may move gigabytes. */
export const OWN_TIMEOUT_MS = 120_000;
export const UNIVERSAL_RULES = ['subject.never-crashes', 'subject.never-hangs'] as const satisfies RuleName[];

type Examiner<C> = Pick<Check, 'remote' | 'prepare'> & { examine(subjectCase: C, judge: Judge): Dialogue };

/** One case from start to clean-up, with its first violation. A hang does not come back here: see `afterHang`. */
export function* trial<C>(check: Examiner<C>, subjectCase: C, judge: Judge): Dialogue<Violation | undefined> {
  Object.assign(judge, { step: undefined, extraMs: 0, cleanUp: undefined, leftOut: [] });
  let ending: unknown;
  try {
    yield* check.examine(subjectCase, judge);
  } catch (error) {
    ending = error;
  }
  const { cleanUp } = judge;
  judge.cleanUp = undefined;
  const stderr = cleanUp && (yield* ask(() => cleanUp(ending !== undefined)));
  if (ending !== undefined && !(ending instanceof Violated || ending instanceof Abandoned)) throw ending;
  judge.reach(ABANDONED, ending instanceof Abandoned);
  return verdict(judge, ending, stderr);
}

/** Evidence of what a case cost beyond its steps, in steps. Unlike a time, it is the same on any machine. */
export const EXTRA_WORK = 'extra work';
export const SKIPPED_STEP = "a step is left out, as outside the subject's limits or after a refusal";
export const ABANDONED = 'a case is given up, since the subject had no room for it or a skipped rule is broken';

function verdict(judge: Judge, ending: unknown, stderr: string | undefined): Violation | undefined {
  for (const rule of UNIVERSAL_RULES) judge.count(rule);
  if (!(ending instanceof Violated) || judge.skips(ending.violation.rule)) return undefined;
  return { ...ending.violation, step: judge.step, ...(stderr && { stderr }) };
}

/** Cleans up after `drive` has cut a trial short. */
export async function afterHang(judge: Judge, error: unknown): Promise<Violation | undefined> {
  if (!(error instanceof Violated || error instanceof OutOfTime)) throw error;
  judge.wasCutShort = error instanceof OutOfTime;
  let stderr: Awaitable<string | undefined>;
  try {
    stderr = interruptibly(DEFAULT_TIMEOUT_MS, () => judge.cleanUp?.(true));
  } catch {
    // It hangs in `close` as well.
  }
  return verdict(judge, error, await Promise.race([stderr, setTimeout(DEFAULT_TIMEOUT_MS, undefined, { ref: false })]));
}

/** Runs one case once. */
export async function attempt<C>(
  check: Examiner<C>,
  subjectCase: C,
  judge: Judge,
  timeoutMs: number,
): Promise<Violation | undefined> {
  await check.prepare?.(judge.deadline);
  await check.remote?.ready();
  return drive(trial(check, subjectCase, judge), judge, timeoutMs, !check.remote).catch((error) =>
    afterHang(judge, error),
  );
}

/** The limit for a second try. A subject may clear or copy a block of gigabytes that it has granted. */
export function patienceFor(subjectCase: Case, timeoutMs: number): number {
  const isLarge =
    subjectCase.kind === 'trace' &&
    subjectCase.operations.some((step) => {
      const size = step.type === 'calloc' ? productOf(step.count, step.each) : 'size' in step ? step.size : 0;
      return size > 2 ** 27 && size < 2 ** 36;
    });
  return timeoutMs * (isLarge ? 15 : 3);
}

/** Evidence of a call that ran out of time when the run had too little left to tell whether it hangs. */
export const UNANSWERED = 'unanswered';
export const CRASH = 'subject.never-crashes';
export const HANG = 'subject.never-hangs';

/**
 * Like `attempt`, but a crash in another process is run again a call at a time, which names its step; and a hang must
 * happen again with a longer limit, since a busy machine is not a fault.
 */
export async function examine(
  check: Check,
  subjectCase: Case,
  judge = new Judge(),
  timeoutMs = DEFAULT_TIMEOUT_MS,
): Promise<Violation | undefined> {
  const first = check.isSlow
    ? ({ rule: HANG, explanation: '' } as const)
    : await attempt(check, subjectCase, judge, timeoutMs);
  return secondOpinion(check, subjectCase, judge, timeoutMs, first);
}

export async function secondOpinion(
  check: Check,
  subjectCase: Case,
  judge: Judge,
  timeoutMs: number,
  first: Violation | undefined,
): Promise<Violation | undefined> {
  const { isCareful, deadline, endOfRun = deadline } = judge;
  const isHang = first?.rule === HANG;
  if (!isHang && (first?.rule !== CRASH || !check.remote || isCareful)) return first;
  const patienceMs = patienceFor(subjectCase, timeoutMs);
  const limitMs = Math.min(patienceMs, endOfRun - Date.now());
  Object.assign(judge, { isCareful: true, deadline: endOfRun });
  const second = limitMs < (check.isSlow ? 1 : timeoutMs) ? first : await attempt(check, subjectCase, judge, limitMs);
  Object.assign(judge, { isCareful, deadline });
  // Gigabytes may take long to clear, so only an ordinary case can be held against a subject that got less than all the patience.
  const isUnsure = limitMs < timeoutMs || (limitMs < patienceMs && patienceMs > 3 * timeoutMs);
  if (second?.rule !== HANG || !isUnsure) return second ?? (isHang ? undefined : first);
  if (!check.isSlow) judge.witness(UNANSWERED);
  judge.wasCutShort = true;
  return undefined;
}
