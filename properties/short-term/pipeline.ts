import { type Awaitable, ask, askAll, type Dialogue } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';

interface Pending {
  readonly step: number | undefined;
  readonly answers: Promise<unknown[]>;
  readonly decide: (answers: unknown[]) => void;
  arrived?: unknown[];
}

/**
 * For calls whose answers only need judging. A subject in another process gets them along with the next call that must
 * be waited for, so a step costs one round trip. Any other subject is called, and judged, at once.
 */
export class Pipeline {
  private pending: Pending[] = [];

  constructor(
    private readonly judge: Judge,
    private readonly isRemote: boolean,
  ) {}

  *send<I>(
    items: readonly I[],
    call: (item: I, index: number) => Awaitable<unknown>,
    decide: Pending['decide'],
  ): Dialogue {
    if (!this.isRemote || this.judge.watcher || this.judge.isCareful) return decide(yield* askAll(items, call));
    const entry: Pending = { step: this.judge.step, answers: Promise.all(items.map(call)), decide };
    entry.answers.then(
      (answers) => Object.assign(entry, { arrived: answers }),
      () => undefined,
    );
    this.pending.push(entry);
  }

  /** Judges all that was sent, each as of its own step. */
  *settle(): Dialogue {
    const { judge, pending } = this;
    const { step } = judge;
    this.pending = [];
    for (const { step: itsStep, answers, decide, arrived } of pending) {
      judge.step = itsStep;
      decide(arrived ?? (yield* ask(() => answers)));
    }
    judge.step = step;
  }

  /** What was sent earlier is judged first, also if `part` fails: it may be the cause. */
  *after<T>(part: Dialogue<T>): Dialogue<T> {
    try {
      return yield* part;
    } finally {
      if (this.pending.length > 0) yield* this.settle();
    }
  }
}
