import type { Judge } from '../../engine/judge.js';
import type { Notice } from '../level.js';
import type { Terms } from '../offers.js';
import type { Block } from './live-blocks.js';

const RULE = 'short-term.finalizer-runs-once';

/** A finalizer runs when its object has run out, once, and before the free. */
export class FinalizerRules {
  /** `spent`: it has vetoed a free. */
  private readonly states = new Map<Block, 'plain' | 'veto' | 'spent'>();

  constructor(
    private readonly judge: Judge,
    private readonly terms: Terms,
  ) {}

  set(block: Block, veto: boolean): void {
    this.states.set(block, veto ? 'veto' : 'plain');
  }

  forget(block: Block): void {
    if (this.states.size > 0) this.states.delete(block);
  }

  mayVetoAgain(block: Block): boolean {
    return !!this.terms.finalizerRunsAgain && this.states.get(block) === 'spent';
  }

  judgeFree(block: Block): void {
    const state = this.states.get(block);
    if (state === 'plain' || state === 'veto')
      this.judge.expectNone(RULE, `${block.name} was freed, and its finalizer has not run.`);
  }

  /** Judges a finalizer's run among the `notices` of a step. Gives true if it has brought the object back. */
  vetoes(block: Block, notices: readonly Notice[]): boolean {
    const { name } = block;
    const state = this.states.get(block);
    const isAgain = this.mayVetoAgain(block);
    this.judge.insist(RULE, block.position < 0 && (state === 'plain' || state === 'veto' || isAgain), () => ({
      note: `the finalizer of ${name} ran here`,
      explanation: !state
        ? `${name} has no finalizer, or it has run before.`
        : block.position >= 0
          ? `${name} has not run out.`
          : `It has run before, and vetoed. If a finalizer is meant to stay after its veto, declare the limit finalizerRunsAgain.`,
    }));
    // Whether it vetoes a second time is the subject's choice.
    const vetoes = isAgain ? !notices.some((told) => told.type === 'freed' && told.block === block) : state === 'veto';
    if (vetoes) this.states.set(block, 'spent');
    else this.states.delete(block);
    return vetoes;
  }
}
