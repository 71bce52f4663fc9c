import { isLive, revived } from '../../../model/short-term/lifetimes.js';
import { type MemoryState, type MemoryStep, nextOf } from '../../../model/short-term/machine.js';
import { stepLifetimes } from '../../../model/short-term/meaning.js';
import type { Refusal } from '../../../spec/errors.js';
import type { Operation } from '../../../spec/short-term/trace.js';
import { Grants } from '../../allocator/rules/grants.js';
import { mayAskFor } from '../../allocator/subject.js';
import { Abandoned, Violated } from '../../engine/judge.js';
import type { Answer } from '../driver.js';
import type { Conduct, Level, Transition } from '../level.js';
import { isOffered, METHODS, methodFor } from '../offers.js';
import type { TraceRun } from '../trace-run.js';
import { factOf, GRANTED } from './evidence.js';
import type { Block } from './live-blocks.js';
import { PageRules } from './page-bounds.js';

/** The level of outside subjects: only the meaning runs, and what correct implementations may differ on is left out. */
export class ContractRules implements Level {
  private readonly pages: PageRules | undefined;
  private readonly grants: Grants;

  constructor(private readonly run: TraceRun) {
    this.pages = run.terms.kappa === undefined ? undefined : new PageRules(run, run.terms.kappa);
    this.grants = new Grants(run.terms);
  }

  predict(state: MemoryState, operation: Operation): MemoryStep {
    const { state: lifetimes, events } = stepLifetimes(state.lifetimes, operation, state.config, this.run.judge.step);
    return { state: nextOf(state, lifetimes), events };
  }

  admits({ lifetimes }: MemoryState, operation: Operation, refusal: Refusal | undefined): boolean {
    const { terms, expiry } = this.run;
    const { names, holders, regions, threads } = lifetimes;
    if (refusal || !isOffered(operation, terms)) return false;
    if ('size' in operation && !mayAskFor(operation.size, terms)) return false;
    if (operation.type === 'region' && regions.size >= terms.maxRegions) return false;
    if (operation.type === 'thread') return threads.size < terms.maxThreads;
    const object = 'object' in operation ? holders.get(names.get(operation.object) ?? 0) : undefined;
    if (object?.kind === 'object') {
      // In C, a realloc to 0 bytes may free the block and answer null, which is no refusal.
      if (operation.type === 'realloc') return operation.size > 0 && object.expiries.length === 0 && !object.finalizer;
      if (operation.type === 'free') return !object.finalizer || object.expiries.length > 0;
      // A region may belong to the thread that made it.
      return object.region === undefined || operation.thread === undefined;
    }
    if (!('region' in operation) || operation.region === undefined)
      return operation.type !== 'malloc' || operation.clock === undefined || operation.thread === undefined;
    // While descriptors from before may still be pending, they could take a region's new objects with them.
    const id = regions.get(operation.region);
    const isReuse = operation.type !== 'unregister-region' && !!id && !holders.has(id);
    return operation.thread === undefined && (!isReuse || (expiry.isSettled() && !expiry.hasOrphans));
  }

  judgeAnswer(_: Refusal | undefined, { refusal }: Answer): void {
    if (!refusal || refusal === 'declined' || refusal === 'out-of-memory' || refusal === 'bad-size') return;
    const explanation = `The subject threw the error ${refusal} at a valid operation.`;
    throw new Violated({ rule: 'subject.never-crashes', note: 'it threw here', explanation });
  }

  judgeStep({ operation, before, after }: Transition, conduct: Conduct): void {
    const { run } = this;
    const { type } = operation;
    if (conduct.notices.length > 0) for (const block of conduct.arrivals) this.revive(block);
    if (type === 'tick' || type === 'collect' || conduct.frees > 0) run.ledger.judgeUsedBytes();
    if ('size' in operation) {
      this.grants.note(
        methodFor(operation, run.terms) ?? type,
        Number(operation.size),
        after !== before,
        run.ledger.live.length,
      );
      if (after !== before) run.judge.witness(GRANTED);
    } else if (type === 'clock' || type === 'region' || type === 'thread')
      run.judge.witness(factOf(METHODS[type], after !== before));
    run.judge.reach('a move', !!conduct.moved?.length);
    if (!run.hasUnreportedExpiry) this.pages?.follow(operation, conduct);
  }

  finish(): void {
    this.grants.tell(this.run.judge);
  }

  /** When a veto comes is the subject's choice, so the meaning hears of it from here. */
  private revive(block: Block): void {
    const { state } = this.run;
    if (isLive(state.lifetimes, block.id)) return;
    if ((state.lifetimes.names.get(block.name) ?? block.id) !== block.id) throw new Abandoned();
    this.run.state = nextOf(state, revived(state.lifetimes, block.id, block));
  }
}
