import { setTimeout } from 'node:timers/promises';
import type fc from 'fast-check';
import type { Case } from '../../spec/case.js';
import type { Violation } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import { type Awaitable, ask, type Dialogue, drive, interruptibly } from './dialogue.js';
import { Abandoned, Judge, Violated } from './judge.js';

/** One way of testing one subject: where its cases come from, and how one is run and judged. */
export interface Check<C extends Case = Case> {
  readonly subject: string;
  /** The subject is not one of ours. */
  readonly outside?: boolean;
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
  /** For a subject in another process: sees to it that one is running. Its start does not count as a hang. */
  readonly ready?: () => Promise<void>;
  readonly arbitrary: fc.Arbitrary<C>;
  /** Why the subject cannot take a case, if it cannot. */
  unfit?(subjectCase: C): string | undefined;
  examine(subjectCase: C, judge: Judge): Dialogue;
}

export const DEFAULT_TIMEOUT_MS = 2000;
/** For our own implementations on a user's file, where one step may move gigabytes. */
export const OWN_TIMEOUT_MS = 120_000;
export const UNIVERSAL_RULES = ['subject.never-crashes', 'subject.never-hangs'] as const satisfies RuleName[];

type Examiner<C> = Pick<Check, 'ready'> & { examine(subjectCase: C, judge: Judge): Dialogue };

/** One case from start to clean-up, with its first violation. A hang does not come back here: see `afterHang`. */
export function* trial<C>(check: Examiner<C>, subjectCase: C, judge: Judge): Dialogue<Violation | undefined> {
  Object.assign(judge, { step: undefined, extraMs: 0, cleanUp: undefined });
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

export const ABANDONED = 'a case is given up, since the subject had no room for it or a skipped rule is broken';

function verdict(judge: Judge, ending: unknown, stderr: string | undefined): Violation | undefined {
  for (const rule of UNIVERSAL_RULES) judge.count(rule);
  if (!(ending instanceof Violated) || judge.skips(ending.violation.rule)) return undefined;
  return { ...ending.violation, step: judge.step, ...(stderr && { stderr }) };
}

/** Cleans up after `drive` has cut a trial short. */
export async function afterHang(judge: Judge, error: unknown): Promise<Violation | undefined> {
  if (!(error instanceof Violated)) throw error;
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
  await check.ready?.();
  return drive(trial(check, subjectCase, judge), judge, timeoutMs, !check.ready).catch((error) =>
    afterHang(judge, error),
  );
}

/** The limit for a second try. A subject may clear or copy a block of gigabytes that it has granted. */
export function patienceFor(subjectCase: Case, timeoutMs: number): number {
  const isLarge =
    subjectCase.kind === 'trace' &&
    subjectCase.operations.some((step) => 'size' in step && step.size > 2 ** 27 && step.size < 2 ** 36);
  return timeoutMs * (isLarge ? 15 : 3);
}

/** Like `attempt`, but a hang must happen again with a longer limit: a busy machine is not a fault. */
export async function examine(
  check: Check,
  subjectCase: Case,
  judge = new Judge(),
  timeoutMs = DEFAULT_TIMEOUT_MS,
): Promise<Violation | undefined> {
  const violation = await attempt(check, subjectCase, judge, timeoutMs);
  return violation?.rule === 'subject.never-hangs'
    ? attempt(check, subjectCase, judge, patienceFor(subjectCase, timeoutMs))
    : violation;
}
