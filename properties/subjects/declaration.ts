import { z } from 'zod';
import { attempt, type Check, DEFAULT_TIMEOUT_MS, type Remote } from '../engine/check.js';
import { type Awaitable, type Dialogue, SubjectError } from '../engine/dialogue.js';
import { Judge } from '../engine/judge.js';
import { methodsOf, openSession, type Session } from './session.js';

const PROBE_MS = 10_000;
/** What asking a subject about itself may take. */
const PREPARATION_MS = 3000;

/** For a family's limits, whose schema is strict, because a misspelt limit would silently switch a rule off. */
export const whole = (least: number, most = Number.MAX_SAFE_INTEGER): z.ZodNumber =>
  z.number().int().min(least).max(most);

/** Runs a dialogue outside any case, and says what went wrong, if anything did. */
export async function probe(
  remote: Remote | undefined,
  dialogue: (judge: Judge) => Dialogue,
  deadline = Number.POSITIVE_INFINITY,
): Promise<string | undefined> {
  const violation = await attempt(
    { remote, examine: (_, judge) => dialogue(judge) },
    undefined,
    Object.assign(new Judge(), { deadline }),
    Number.isFinite(deadline) ? DEFAULT_TIMEOUT_MS / 2 : PROBE_MS,
  );
  return violation && [violation.explanation, violation.stderr].filter(Boolean).join('\n');
}

/** Does something with a subject once, whoever asks first. If that breaks it, cases will show so in fewer steps. */
export function once(remote: Remote | undefined, dialogue: (judge: Judge) => Dialogue): NonNullable<Check['prepare']> {
  let done: Promise<unknown> | undefined;
  return async (deadline) => {
    done ??= probe(
      remote,
      dialogue,
      Math.min(deadline, Date.now() + Math.min(PREPARATION_MS, (deadline - Date.now()) / 4)),
    );
    await done;
  };
}

/** Opens the subject once, to see which methods it has. */
export async function offersOf(
  name: string,
  remote: Remote | undefined,
  open: () => Awaitable<Session>,
): Promise<Set<string>> {
  let offers = new Set<string>();
  const failure = await probe(remote, function* (judge) {
    offers = methodsOf(yield* openSession(judge, open));
  });
  if (failure) throw new SubjectError(`${name} could not be opened. ${failure}`);
  return offers;
}

/** The subject must have all the methods of one of the `choices`. */
export function requireMethods(
  name: string,
  offers: ReadonlySet<string>,
  who: string,
  choices: readonly (readonly string[])[],
): void {
  if (choices.some((methods) => methods.every((method) => offers.has(method)))) return;
  const wanted = choices.map((methods) => methods.join(', ')).join('; or ');
  throw new SubjectError(`${who} must offer ${wanted}. ${name} offers ${[...offers].join(', ') || 'nothing'}`);
}
