import { type Awaitable, crashOf, type Dialogue } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';

interface Call {
  readonly step: number | undefined;
  readonly make: () => unknown;
  readonly hear: (answer: never) => void;
  /** Resolves once `outcome` is there. */
  done?: Promise<unknown>;
  outcome?: { readonly answer: unknown } | { readonly error: unknown };
}

/** So many answers may share one time limit. */
const CALLS_PER_WAIT = 512;

/**
 * The calls to a subject, each with what to do with its answer, so that rules are plain functions. An answer that
 * comes at once is heard at once, and the rest in order by `settle`.
 */
export class Calls {
  /** What comes next depends on an answer that is still out. */
  mustSettle = false;
  private open: Call[] = [];
  private early: { readonly answer: unknown } | undefined;
  private readonly sendsAhead: boolean;

  constructor(
    private readonly judge: Judge,
    isRemote: boolean,
  ) {
    this.sendsAhead = isRemote && !judge.watcher && !judge.isCareful;
  }

  ask<T>(make: () => Awaitable<T>, hear: (answer: T) => void): void {
    this.probe(make, hear);
    this.mustSettle ||= this.open.length > 0;
  }

  /** For an answer that only needs judging. In another process it shares the round trip of the next `ask`. */
  probe<T>(make: () => Awaitable<T>, hear: (answer: T) => void): void {
    const isDeferred = this.open.length > 0 && !this.sendsAhead;
    const answer = this.early ? this.early.answer : isDeferred ? undefined : made(make);
    this.early = undefined;
    if (this.open.length === 0 && !(answer instanceof Promise)) return void hear(answer as T);
    const call = { step: this.judge.step, make, hear };
    this.open.push(isDeferred ? call : watched(call, answer));
    this.mustSettle ||= !this.sendsAhead;
  }

  /**
   * For the most frequent calls, where making `hear` would cost more than the call. True: it has given `expected`.
   * Otherwise go on to `ask` or `probe` the same, which makes no second call.
   */
  gives(expected: number, make: () => unknown): boolean {
    if (this.open.length > 0) return false;
    const answer = made(make);
    if (answer !== expected) this.early = { answer };
    return answer === expected;
  }

  /** Hears every answer, each as of its own step. */
  *settle(): Dialogue {
    const { judge, open } = this;
    const { step } = judge;
    for (const [index, call] of open.entries()) {
      judge.step = call.step;
      if (!call.done) watched(call, made(call.make));
      if (!call.outcome) yield (this.sendsAhead ? open[Math.min(index + CALLS_PER_WAIT, open.length - 1)] : call).done;
      if (!call.outcome) yield call.done;
      if (call.outcome && 'error' in call.outcome) throw crashOf(call.outcome.error);
      call.hear(call.outcome?.answer as never);
    }
    this.open = [];
    this.mustSettle = false;
    judge.step = step;
  }

  /** One call, for code that is not in a hurry. */
  *answer<T>(make: () => Awaitable<T>): Dialogue<T> {
    let answer: T | undefined;
    this.ask(make, (given) => {
      answer = given;
    });
    if (this.mustSettle) yield* this.settle();
    return answer as T;
  }
}

/** Calls the subject. Whatever it throws is a crash. */
export function made<T>(make: () => T): T {
  try {
    return make();
  } catch (error) {
    throw crashOf(error);
  }
}

function watched(call: Call, answer: unknown): Call {
  call.done = Promise.resolve(answer).then(
    (answer) => Object.assign(call, { outcome: { answer } }),
    (error) => Object.assign(call, { outcome: { error } }),
  );
  return call;
}
