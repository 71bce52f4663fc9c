import { z } from 'zod';
import { validated } from '../spec/counterexample.js';
import { OracleError } from '../spec/errors.js';
import { ALLOCATOR } from './allocator/family.js';
import { COMPACTION } from './compaction/family.js';
import type { Check } from './engine/check.js';
import { SubjectError } from './engine/dialogue.js';
import type { Fault } from './engine/fault.js';
import type { Family } from './family.js';
import { GC } from './gc/family.js';
import type { Picture } from './report/case-page.js';
import { SHORT_TERM } from './short-term/family.js';
import { Link } from './subjects/link.js';

/** Where two take a kind, both check it, and the first knows all of its methods and limits. */
const LIST = [COMPACTION, SHORT_TERM, ALLOCATOR, GC] as const;
const FAMILIES: readonly Family[] = LIST;

/** Anything that the oracle can check. */
export type Subject = Parameters<(typeof LIST)[number]['checksFor']>[0];

/** A subject in another process. Call `disconnect` when you are done with it. */
export type ProcessSubject = Subject & { disconnect(): Promise<void> };

export const BUILT_IN_CHECKS: readonly Check[] = FAMILIES.flatMap(({ builtIn }) => builtIn);
export const BUILT_IN_NAMES: readonly string[] = [...new Set(BUILT_IN_CHECKS.map((check) => check.subject))];
export const REFUTED_CLAIMS: readonly Check[] = FAMILIES.flatMap(({ refuted }) => refuted);
export const FAULTS: readonly Fault[] = FAMILIES.flatMap(({ faults }) => faults);

export function builtInChecks(name: string): Check[] {
  return BUILT_IN_CHECKS.filter((check) => check.subject === name);
}

export const picture: Picture = (...given) => {
  for (const family of FAMILIES) {
    const frames = family.picture(...given);
    if (frames) return frames;
  }
  return [];
};

/** The families that take a subject, once its declaration is found to be in order. */
function familiesOf(candidate: unknown): Family[] {
  const common = z.object({
    kind: z.enum([...new Set(FAMILIES.flatMap(({ kinds }) => Object.keys(kinds)))]),
    name: z.string().min(1),
    open: z.custom((open) => typeof open === 'function', 'must be a function'),
  });
  try {
    const { kind } = validated(common, candidate);
    const families = FAMILIES.filter(({ kinds }) => Object.hasOwn(kinds, kind));
    validated(z.object(families[0].kinds[kind]), candidate);
    return families;
  } catch (error) {
    throw error instanceof OracleError ? new SubjectError(`this is no subject: ${error.message}`) : error;
  }
}

/** Opens the subject to see what it offers, and gives the checks that fit. */
export async function checksFor(subject: Subject): Promise<Check[]> {
  const families = familiesOf(subject);
  const { link } = subject as { readonly link?: unknown };
  const remote = link instanceof Link ? link : undefined;
  const checks: Check[] = [];
  for (const family of families) checks.push(...(await family.checksFor(subject as never, remote)));
  return checks.map((check) => ({ ...check, outside: true, remote }));
}

/** Starts a shell command that speaks the protocol of docs/reference/protocol.md. */
export function connect(command: string): Promise<ProcessSubject> {
  return connectOver(new Link(command), command);
}

export async function connectOver(link: Link, defaultName: string): Promise<ProcessSubject> {
  try {
    await link.start();
    const { kind, name = defaultName, limits } = link.greeting;
    const open = (argument: never): unknown => family.openOver(link, argument);
    const subject = { kind, name, limits, open, link, disconnect: async () => void (await link.stop()) };
    const [family] = familiesOf(subject);
    return subject as unknown as ProcessSubject;
  } catch (error) {
    await link.stop();
    throw error;
  }
}
