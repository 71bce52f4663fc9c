import type fc from 'fast-check';
import type { Case } from '../../spec/case.js';
import type { Violation } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';
import { type Dialogue, drive } from './dialogue.js';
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
export const UNIVERSAL_RULES = ['subject.never-crashes', 'subject.never-hangs'] as const satisfies RuleName[];

/** Runs one case once, and returns its first violation. */
export async function attempt<C>(
  check: Pick<Check, 'ready'> & { examine(subjectCase: C, judge: Judge): Dialogue },
  subjectCase: C,
  judge: Judge,
  timeoutMs: number,
): Promise<Violation | undefined> {
  let violation: Violation | undefined;
  let failed = true;
  Object.assign(judge, { step: undefined, extraMs: 0, cleanUp: undefined });
  await check.ready?.();
  try {
    await drive(check.examine(subjectCase, judge), judge, timeoutMs, !check.ready);
    failed = false;
  } catch (error) {
    if (error instanceof Violated) violation = { step: judge.step, ...error.violation };
    else if (!(error instanceof Abandoned)) throw error;
  } finally {
    const stderr = await judge.cleanUp?.(failed);
    if (violation && stderr) violation = { ...violation, stderr };
  }
  for (const rule of UNIVERSAL_RULES) judge.count(rule);
  return violation && !judge.skips(violation.rule) ? violation : undefined;
}

/** Like `attempt`, but a hang must happen again with three times the limit: a busy machine is not a fault. */
export async function examine(
  check: Check,
  subjectCase: Case,
  judge = new Judge(),
  timeoutMs = DEFAULT_TIMEOUT_MS,
): Promise<Violation | undefined> {
  const violation = await attempt(check, subjectCase, judge, timeoutMs);
  return violation?.rule === 'subject.never-hangs' ? attempt(check, subjectCase, judge, 3 * timeoutMs) : violation;
}
