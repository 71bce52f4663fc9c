import type { Awaitable } from '../runner/dialogue.js';
import { ask, type Dialogue, SubjectError } from '../runner/dialogue.js';
import type { Judge } from '../runner/judge.js';

/** What every session may offer. A session lasts for one case. */
export interface Session {
  /** Called when the case ends, with whether it was cut short. May return text to show with a violation. */
  close?(failed: boolean): unknown;
}

/** Opens a session and sees to it that it is closed. */
export function* openSession<S extends Session>(judge: Judge, open: () => Awaitable<S>): Dialogue<S> {
  const session = yield* ask(open);
  if (typeof session !== 'object' || session === null)
    throw new SubjectError(`open() must return an object, and returned ${String(session)}`);
  judge.cleanUp = async (failed) => {
    try {
      const text = await session.close?.(failed);
      return typeof text === 'string' ? text : undefined;
    } catch (error) {
      // A subject that has just broken a rule may well be unable to close.
      if (failed) return undefined;
      throw new SubjectError(`close() threw: ${error instanceof Error ? error.message : String(error)}`);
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

/** A wrong type is a mistake in the adapter, not a fault of the memory manager. */
export function requireNumber(value: unknown, method: string): number {
  if (typeof value === 'number' && !Number.isNaN(value)) return value;
  throw new SubjectError(
    `${method}() must give a number, and gave ${typeof value === 'bigint' ? 'a bigint' : String(value)}`,
  );
}
