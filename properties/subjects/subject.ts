import type { Awaitable } from '../runner/dialogue.js';
import { ask, type Dialogue, SubjectError } from '../runner/dialogue.js';
import type { Judge } from '../runner/judge.js';

/** What every session may offer. A session lasts for one case. */
export interface Session {
  /** Called when the case ends, with whether it was cut short. May return text to show with a violation. */
  close?(failed: boolean): Awaitable<string | undefined | void>;
}

/** Opens a session and sees to it that it is closed. */
export function* openSession<S extends Session>(judge: Judge, open: () => Awaitable<S>): Dialogue<S> {
  const session = yield* ask(open);
  if (typeof session !== 'object' || session === null)
    throw new SubjectError(`open() must return an object, and returned ${String(session)}`);
  judge.cleanUp = async (failed) => (await session.close?.(failed)) || undefined;
  return session;
}

export function requireMethods<S extends object>(session: S, methods: readonly (keyof S & string)[]): void {
  const missing = methods.filter((method) => typeof session[method] !== 'function');
  if (missing.length > 0) throw new SubjectError(`the object that open() returns lacks ${missing.join(', ')}`);
}

/** A wrong type is a mistake in the adapter, not a fault of the memory manager. */
export function requireNumber(value: unknown, method: string): number {
  if (typeof value === 'number' && !Number.isNaN(value)) return value;
  throw new SubjectError(
    `${method}() must give a number, and gave ${typeof value === 'bigint' ? 'a bigint' : String(value)}`,
  );
}
