import type { Violation } from '../../spec/counterexample.js';
import type { RuleName } from '../../spec/rules.js';

export type Finding = Omit<Violation, 'rule'>;
export type Counts<K extends string = string> = Partial<Record<K, number>>;

/** What a check saw, for a picture. Each family adds its own fields. Checks make these only when someone is watching. */
export interface Observation {
  readonly kind: string;
  readonly step?: number;
  /** For `replay`: the step as it ran, and what the subject did. */
  readonly story?: readonly [line: string, answer: string];
}

/** Ends a case at its first violation. Not an `Error`: a stack trace would only slow shrinking down. */
export class Violated {
  constructor(readonly violation: Violation) {}
}

/** Ends a case that the subject declined, or that cannot go on because a skipped rule is broken. */
export class Abandoned {}

/** Ends a case because the run's time is up. That says nothing about the subject. */
export class OutOfTime {}

/** Collects what one or more cases showed. Checks call it; the runner reads it. */
export class Judge {
  /** How often each rule was put to the test, and each situation reached. */
  readonly evaluated: Counts<RuleName> = {};
  readonly situations: Counts = {};
  /** Counts for a check's `assess`, which no report lists. */
  readonly evidence: Counts = {};
  steps = 0;
  /** Steps of the case under way that never reached the subject, counting from 1. */
  leftOut: number[] = [];
  /** Asks that no call be sent ahead of the answer to the last, so that a crash or a hang is put down to the right step. */
  isCareful = false;
  /** Nobody will read what the subject wrote to stderr, so a process that can become as new need not be ended. */
  isProbe = false;
  /** By `Date.now()`. A case that is still running then is cut short. */
  deadline = Number.POSITIVE_INFINITY;
  /** Where `deadline` is only that of one check's turn: until when a suspected hang may be tried again. */
  endOfRun: number | undefined;
  wasCutShort = false;
  /** The step under way, to which a crash or a hang is put down. */
  step: number | undefined;
  /** Added to the time limit by a check whose case is large. */
  extraMs = 0;
  /** Runs when the case ends, however it ends, and may return what the subject wrote to stderr. */
  cleanUp: ((failed: boolean) => Promise<string | undefined> | string | undefined) | undefined;

  /** Set for a picture. It is given a way to make each observation, so that those it drops cost nothing. */
  watcher: ((observe: () => Observation) => void) | undefined;

  constructor(private readonly skipped: readonly RuleName[] = []) {}

  skips(rule: RuleName): boolean {
    return this.skipped.length > 0 && this.skipped.includes(rule);
  }

  count(rule: RuleName, times = 1): void {
    if (times > 0 && !this.skips(rule)) this.evaluated[rule] = (this.evaluated[rule] ?? 0) + times;
  }

  expect(rule: RuleName, holds: boolean, finding: () => string | Finding): void {
    this.count(rule);
    if (holds || this.skips(rule)) return;
    const found = finding();
    throw new Violated({ rule, step: this.step, ...(typeof found === 'string' ? { explanation: found } : found) });
  }

  /** For a rule without which the case cannot go on. */
  insist(rule: RuleName, holds: boolean, finding: () => string | Finding): asserts holds {
    this.expect(rule, holds, finding);
    if (!holds) throw new Abandoned();
  }

  /** For a rule whose check gives either a complaint or nothing. */
  expectNone(rule: RuleName, complaint: string | Finding | undefined): void {
    this.expect(rule, complaint === undefined, () => complaint ?? '');
  }

  reach(situation: string, times: boolean | number = true): void {
    if (times) this.situations[situation] = (this.situations[situation] ?? 0) + Number(times);
  }

  witness(fact: string, times = 1): void {
    this.evidence[fact] = (this.evidence[fact] ?? 0) + times;
  }
}
