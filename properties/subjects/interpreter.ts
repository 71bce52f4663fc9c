import { type Awaitable, ask, crashOf, type Dialogue } from '../engine/dialogue.js';
import { type Answer, codeIn, type History, lengthOf, type Script } from './script.js';

/** A family's instructions, done by calling a session's methods. */
export interface Machine {
  /** `at` is where the instruction starts. Its operands follow. */
  perform(words: Uint32Array, at: number): Awaitable<Answer>;
  /** The session answers in order, and nothing depends on this answer, so the next instruction need not wait for it. */
  mayRunAhead(code: number): boolean;
  /** How many answers in a row may share one time limit, 1 by default. A turn costs more than a quick call. */
  readonly answersPerTurn?: number;
  /** The script ends after this answer. */
  stopsAt?(words: Uint32Array, at: number, answer: Answer): boolean;
}

const MOST_AHEAD = 64;

/** Runs a script for a subject that cannot, and gives the history that an adapter would. */
export function* interpret(
  script: Script,
  machine: Machine,
  history: History,
  follow: (history: History) => void,
): Dialogue<History> {
  const { words, length } = script;
  const ahead: Promise<Answer>[] = [];
  function* catchUp(): Dialogue {
    // One wait for all, which goes on to the first that failed.
    const outcomes = yield* ask(() => Promise.allSettled(ahead.splice(0)));
    for (const outcome of outcomes) {
      if (outcome.status === 'rejected') throw crashOf(outcome.reason);
      history.add(outcome.value);
      follow(history);
    }
  }
  const { answersPerTurn = 1 } = machine;
  follow(history);
  for (let at = 0; at < length; at += lengthOf(words[at])) {
    let answer: Awaitable<Answer>;
    try {
      answer = machine.perform(words, at);
    } catch (error) {
      throw crashOf(error);
    }
    if (answer instanceof Promise || ahead.length > 0) {
      const mayWait = !(answer instanceof Promise) || machine.mayRunAhead(codeIn(words[at]));
      const promise = Promise.resolve(answer);
      promise.catch(() => undefined);
      if (ahead.push(promise) < MOST_AHEAD && mayWait) continue;
      yield* catchUp();
    } else {
      history.add(answer);
      follow(history);
      if (history.length % answersPerTurn === 0) yield;
    }
    if (machine.stopsAt?.(words, at, history.at(history.length - 1))) break;
  }
  if (ahead.length > 0) yield* catchUp();
  return history;
}
