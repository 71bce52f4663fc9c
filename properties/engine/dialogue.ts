import { setImmediate } from 'node:timers/promises';
import { createContext, Script } from 'node:vm';
import { type Judge, OutOfTime, Violated } from './judge.js';

export type Awaitable<T> = T | Promise<T>;

/**
 * A check's talk with a subject. It is a generator, not an async function, so that a subject in this process runs
 * synchronously, where an endless loop can be interrupted. It yields a promise to wait, and nothing between steps.
 */
export type Dialogue<T = void> = Generator<Promise<unknown> | undefined, T, unknown>;

/** The subject could not be started, or does not speak the protocol. That says nothing about the rules. */
export class SubjectError extends Error {
  override readonly name = 'SubjectError';
}

/** Calls the subject. Whatever it throws is a crash. */
export function* ask<T>(call: () => Awaitable<T>): Dialogue<T> {
  try {
    const answer = call();
    return answer instanceof Promise ? ((yield answer) as T) : answer;
  } catch (error) {
    throw crashOf(error);
  }
}

/** What it means that a call to the subject threw. */
export function crashOf(error: unknown): SubjectError | Violated {
  if (error instanceof SubjectError || error instanceof Violated) return error;
  const explanation = `The subject crashed: ${error instanceof Error ? error.message : String(error)}`;
  return new Violated({ rule: 'subject.never-crashes', explanation, note: 'it crashed here', stderr: origin(error) });
}

/** Makes all the calls before it waits for any, which saves a subject in another process the round trips. */
function askAll<I, T>(items: readonly I[], call: (item: I, index: number) => Awaitable<T>): Dialogue<T[]> {
  return ask(() => {
    const answers = items.map(call);
    return answers.some((answer) => answer instanceof Promise) ? Promise.all(answers) : (answers as T[]);
  });
}

/** Calls the subject for many items, in batches small enough for one time limit each. */
export function* askEach<I, T>(items: readonly I[], call: (item: I, index: number) => Awaitable<T>): Dialogue<T[]> {
  const answers: T[] = [];
  for (let start = 0; start < items.length; start += BATCH) {
    if (start > 0) yield;
    answers.push(...(yield* askAll(items.slice(start, start + BATCH), (item, index) => call(item, start + index))));
  }
  return answers;
}

const BATCH = 512;

/** Says, in front of any explanation, at which point of a case that part runs. */
export function* explained<T>(when: () => string, part: () => Dialogue<T>): Dialogue<T> {
  try {
    return yield* part();
  } catch (error) {
    if (!(error instanceof Violated)) throw error;
    throw new Violated({ ...error.violation, explanation: `${when()}:\n${error.violation.explanation}` });
  }
}

/** The frames of a stack trace above the call from the oracle. */
function origin(error: unknown): string | undefined {
  const frames = error instanceof Error ? (error.stack ?? '').split('\n').filter((line) => /^\s+at /.test(line)) : [];
  const ours = frames.findIndex((frame) => /[\\/]properties[\\/]/.test(frame));
  return frames.slice(0, Math.min(ours < 0 ? frames.length : ours, 5)).join('\n') || undefined;
}

/** How long steps run on before signals and timers get a turn. A step may start at its end, so a limit adds it. */
const sliceFor = (limitMs: number): number => Math.min(50, limitMs / 4);
const sandbox = createContext({ work: undefined });
const callWork = new Script('work()');

/** Runs synchronous work and stops it, wherever it is, once the time is up. */
export function interruptibly<T>(limitMs: number, work: () => T): T {
  sandbox.work = work;
  try {
    return callWork.runInContext(sandbox, { timeout: Math.ceil(limitMs + sliceFor(limitMs)), displayErrors: false });
  } catch (error) {
    throw (error as { code?: string })?.code === 'ERR_SCRIPT_EXECUTION_TIMEOUT' ? hang(limitMs) : error;
  }
}

function hang(limitMs: number): Violated {
  const explanation = `The subject gave no answer within ${Math.round(limitMs)} ms.`;
  return new Violated({ rule: 'subject.never-hangs', explanation, note: 'it hung here' });
}

type Resume<T> = () => IteratorResult<Promise<unknown> | undefined, T>;

/** Runs a dialogue to its end. Each wait, and each stretch of code that is `inProcess`, has a time limit. */
export async function drive<T>(dialogue: Dialogue<T>, judge: Judge, timeoutMs: number, inProcess: boolean): Promise<T> {
  // A probe for a hang is short on purpose, and stays so for a large case.
  const limitMs = (): number => timeoutMs + judge.extraMs * Math.min(1, timeoutMs / 300);
  let resume: Resume<T> = () => dialogue.next();
  const slice: Resume<T> = () => {
    const { extraMs } = judge;
    const end = performance.now() + sliceFor(timeoutMs);
    let result = resume();
    while (!result.done && !result.value && judge.extraMs <= extraMs && performance.now() < end)
      result = dialogue.next();
    return result;
  };
  for (;;) {
    const result = inProcess ? interruptibly(limitMs(), slice) : slice();
    if (result.done) return result.value;
    if (Date.now() > judge.deadline) {
      result.value?.catch(() => undefined);
      throw new OutOfTime();
    }
    // Between slices, signals and timers get their turn.
    resume = await outcomeOf(result.value ?? setImmediate(), dialogue, result.value ? limitMs() : undefined);
  }
}

function outcomeOf<T>(
  answer: Promise<unknown>,
  dialogue: Dialogue<T>,
  limitMs: number | undefined,
): Promise<Resume<T>> {
  return new Promise((resolve, reject) => {
    const timer = limitMs === undefined ? undefined : setTimeout(() => reject(hang(limitMs)), limitMs);
    const settle = (resume: Resume<T>): void => {
      clearTimeout(timer);
      resolve(resume);
    };
    answer.then(
      (value) => settle(() => dialogue.next(value)),
      (error) => settle(() => dialogue.throw(error)),
    );
  });
}
