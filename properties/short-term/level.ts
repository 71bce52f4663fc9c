import type { MemoryEvent, MemoryState, MemoryStep } from '../../model/short-term/machine.js';
import type { Refusal } from '../../spec/errors.js';
import type { Operation } from '../../spec/short-term/trace.js';
import type { Answer } from './driver.js';
import type { Block } from './rules/live-blocks.js';
import type { MemoryHooks } from './subject.js';

/** One step of the model. If it was refused, `after` is `before`. */
export interface Transition {
  readonly operation: Operation;
  readonly before: MemoryState;
  readonly after: MemoryState;
  readonly events: readonly MemoryEvent[];
}

/** What a hook was told. A handle that the oracle does not know has no block. */
export interface Notice {
  readonly type: keyof MemoryHooks;
  readonly block: Block | undefined;
}

/** What the subject did in a step. */
export interface Conduct {
  /** The block that the operation names, if the program had one. */
  readonly named: Block | undefined;
  readonly notices: readonly Notice[];
  /** Blocks that are new, resized, or brought back by a finalizer. */
  readonly arrivals: readonly Block[];
  /** Undefined if the ledger did not look. */
  readonly moved: readonly Block[] | undefined;
  /** Objects that were freed, by the program or after running out. */
  readonly frees: number;
}

/** What the contract and the exact level do not share: how much of the model runs, and their own group of rules. */
export interface Level {
  predict(state: MemoryState, operation: Operation): MemoryStep;
  /** Whether the operation goes to the subject. `refusal` is the model's. */
  admits(state: MemoryState, operation: Operation, refusal: Refusal | undefined): boolean;
  judgeAnswer(expected: Refusal | undefined, answer: Answer): void;
  judgeStep(transition: Transition, conduct: Conduct): void;
  /** After a trace's last step, and again once all is let go. */
  audit?(state: MemoryState): void;
  /** Once, when a case has passed. */
  finish?(): void;
}
