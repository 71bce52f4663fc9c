import type { Awaitable } from '../engine/dialogue.js';
import { ask, type Dialogue, SubjectError } from '../engine/dialogue.js';
import { type Judge, Violated } from '../engine/judge.js';

/** What every session may offer. A session lasts for one case. */
export interface Session {
  /** @internal It answers in order, so calls may be sent ahead; and it takes sizes that a number would round as bigints. */
  readonly isRemote?: boolean;
  /** Called when the case ends, with whether it was cut short. May return text to show with a violation. */
  close?(failed: boolean): unknown;
}

/** Opens a session and sees to it that it is closed. */
export function* openSession<S extends Session>(judge: Judge, open: () => Awaitable<S>): Dialogue<S> {
  const session = yield* ask(open);
  if (typeof session !== 'object' || session === null)
    throw new SubjectError(`open() must return an object, and returned ${String(session)}`);
  judge.cleanUp = (failed) => {
    const textIn = (answer: unknown): string | undefined => (typeof answer === 'string' ? answer : undefined);
    // A subject that has just broken a rule may well be unable to close.
    const excuse = (error: unknown): undefined => {
      if (!failed) throw new SubjectError(`close() threw: ${error instanceof Error ? error.message : String(error)}`);
    };
    try {
      const answer = session.close?.(failed);
      return answer instanceof Promise ? answer.then(textIn, excuse) : textIn(answer);
    } catch (error) {
      return excuse(error);
    }
  };
  return session;
}

/** The names of a session's methods, also those that it inherits. */
export function methodsOf<S extends object>(session: S): Set<keyof S> {
  const names: string[] = [];
  for (let layer: object | null = session; layer && layer !== Object.prototype; layer = Object.getPrototypeOf(layer)) {
    names.push(...Object.getOwnPropertyNames(layer));
  }
  return new Set((names as (keyof S)[]).filter((name) => typeof session[name] === 'function'));
}

/** A wrong type is a mistake in the adapter, not a fault of the memory manager. NaN is how JavaScript reads out of bounds. */
export function requireNumber(value: unknown, method: string): number {
  if (Number.isNaN(value))
    throw new Violated({
      rule: 'subject.never-crashes',
      explanation: `${method}() gave NaN.`,
      note: 'it gave NaN here',
    });
  if (typeof value === 'number') return value;
  throw new SubjectError(
    `${method}() must give a number, and gave ${typeof value === 'bigint' ? 'a bigint' : String(value)}`,
  );
}
