import type { z } from 'zod';
import type { Case } from '../spec/case.js';
import type { Violation } from '../spec/counterexample.js';
import type { Check } from './engine/check.js';
import type { Fault } from './engine/fault.js';
import type { Observation } from './engine/judge.js';
import type { Frame } from './report/page.js';
import type { Link } from './subjects/link.js';
import type { Session } from './subjects/session.js';

/** All that the rest of the package knows of a family. `S` is its subjects. */
export interface Family<S = never> {
  /** For each kind of subject that it takes, what such a subject declares beside its kind, name and `open`. */
  readonly kinds: Readonly<Record<string, z.ZodRawShape>>;
  /** The `open` of a subject in another process. */
  openOver(link: Link, argument: never): Promise<Session>;
  /** The checks that fit what the subject offers. `link` is there for a subject in another process. */
  checksFor(subject: S, link: Link | undefined): Promise<Check[]>;
  readonly builtIn: readonly Check[];
  /** Checks of claims that are false. Each is run until it finds its counterexample. */
  readonly refuted: readonly Check[];
  readonly faults: readonly Fault[];
  /** The frames of a case's page, from what its check saw. Undefined if the case is another family's. */
  picture(subjectCase: Case, seen: readonly Observation[], violation: Violation | undefined): Frame[] | undefined;
}
