import { present } from '../../model/draft.js';
import { refusalIn } from '../../model/refusal.js';
import { type Id, type LifetimeEvent, type Lifetimes, revived } from '../../model/short-term/lifetimes.js';
import {
  initialMemory,
  type MemoryEvent,
  type MemoryState,
  type MemoryStep,
  step,
} from '../../model/short-term/machine.js';
import { stepLifetimes } from '../../model/short-term/meaning.js';
import type { Refusal } from '../../spec/errors.js';
import type { Operation } from '../../spec/short-term/trace.js';
import { operationLine } from '../../spec/short-term/trace-text.js';
import { SKIPPED_STEP } from '../engine/check.js';
import type { Dialogue } from '../engine/dialogue.js';
import { type Judge, Violated } from '../engine/judge.js';
import { type Answer, Driver } from './driver.js';
import type { StepObservation } from './observation.js';
import { initialMeaning, isOffered, mayAskFor, type Terms } from './offers.js';
import { ExactRules } from './rules/equals-model.js';
import { ExpiryRules } from './rules/expiry.js';
import { judgeBound } from './rules/fragmentation-bounds.js';
import { type Block, Ledger, MOST_BLOCKS_TRACKED } from './rules/live-blocks.js';
import { judgeName, judgeOffsets } from './rules/misuse.js';
import { PageRules } from './rules/page-bounds.js';
import type { Transition } from './rules/timing.js';
import type { ExactSession, MemoryHooks, MemorySession } from './subject.js';

export interface Notice {
  readonly type: keyof MemoryHooks;
  readonly handle: number;
}

/** One trace on one session: each step goes to the model and the subject, and then to the rules. */
export class TraceRun {
  readonly ledger: Ledger;
  readonly expiry: ExpiryRules;
  readonly exact: ExactRules | undefined;
  readonly driver: Driver;
  /** At the contract level only its lifetimes change. */
  state: MemoryState;
  idlePages = 0;
  lastGrantedBytes: number | undefined;
  onTransition: ((transition: Transition) => void) | undefined;
  private readonly pages: PageRules | undefined;
  /** Objects that are live, or whose free is still to be reported. */
  private readonly byId = new Map<Id, Block>();
  private readonly byHandle = new Map<number, Block>();
  private readonly finalizers = new Map<Id, { readonly veto: boolean }>();
  private hasUnreportedExpiry = false;

  constructor(
    readonly judge: Judge,
    readonly session: MemorySession,
    readonly terms: Terms,
    private readonly notices: Notice[],
  ) {
    this.state = { ...initialMemory(terms.config), lifetimes: initialMeaning(terms) };
    this.ledger = new Ledger(judge, session, terms);
    this.expiry = new ExpiryRules(judge, terms);
    this.driver = new Driver(session, terms);
    this.exact = terms.exact ? new ExactRules(judge, session as ExactSession) : undefined;
    this.pages = terms.exact || terms.kappa === undefined ? undefined : new PageRules(judge, session, terms.kappa);
  }

  *step(operation: Operation): Dialogue {
    const { judge, ledger } = this;
    const before = this.state;
    const { state: after, events } = this.plan(operation);
    const refusal = refusalIn(events);
    if (this.exact) judgeName(judge, before.lifetimes, operation, refusal);
    if (
      this.exact
        ? refusal?.code === 'name-in-use' || !isOffered(operation, this.terms)
        : refusal || !this.isWithinContract(operation)
    ) {
      judge.reach(SKIPPED_STEP);
      judge.leftOut.push(judge.step ?? 0);
      if (refusal) this.onTransition?.({ operation, before, after: before, events });
      return;
    }
    judge.steps += 1;
    const named = 'object' in operation ? this.byId.get(before.lifetimes.names.get(operation.object) ?? 0) : undefined;
    const said: string[] = [];
    try {
      if (!refusal) yield* ledger.verify(this.lastChanceToRead(operation, named, events));
      const answer = yield* ledger.pipeline.after(this.driver.perform(operation));
      if (judge.watcher)
        said.push(
          ...(answer.refusal ? [`refused (${answer.refusal})`] : []),
          ...this.notices.map(({ type, handle }) => `${type} ${this.byHandle.get(handle)?.name ?? 'something else'}`),
        );
      this.judgeAnswer(refusal, answer);
      const tookEffect = !refusal && !answer.refusal;
      const transition = tookEffect
        ? { operation, before, after, events }
        : { operation, before, after: before, events: refusal ? events : [] };
      this.state = transition.after;
      yield* this.follow(transition, named, answer.made);
      this.onTransition?.(transition);
    } finally {
      judge.watcher?.((): StepObservation => {
        const blocks = ledger.live
          .slice(0, 1000)
          .map(({ name, extent, sizeBytes }) => ({ name, address: extent?.start, sizeBytes }));
        const named = 'size' in operation && said.length === 0 && blocks.find(({ name }) => name === operation.object);
        const address = named ? named.address : undefined;
        return {
          kind: 'step',
          story: [operationLine(operation), address === undefined ? said.join(', ') : `at ${address}`],
          step: judge.step ?? 0,
          operation,
          state: this.state,
          events,
          isExact: this.terms.exact,
          said,
          blocks,
        };
      });
    }
  }

  private plan(operation: Operation): MemoryStep {
    if (this.exact) return step(this.state, operation, this.judge.step);
    const { state: lifetimes, events } = stepLifetimes(
      this.state.lifetimes,
      operation,
      this.state.config,
      this.judge.step,
    );
    return { state: { ...this.state, lifetimes }, events };
  }

  /** Leaves out what correct implementations may differ on. */
  private isWithinContract(operation: Operation): boolean {
    const { terms, expiry } = this;
    const { names, holders, regions, threads }: Lifetimes = this.state.lifetimes;
    if (!isOffered(operation, terms) || ('size' in operation && !mayAskFor(operation.size, terms))) return false;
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

  private lastChanceToRead(operation: Operation, named: Block | undefined, events: readonly MemoryEvent[]): Block[] {
    if (named && (operation.type === 'read' || operation.type === 'write' || operation.type === 'realloc'))
      return [named];
    const blocks: Block[] = [];
    for (const event of events)
      if ('objects' in event) for (const id of event.objects) blocks.push(present(this.byId, id));
    return blocks;
  }

  private judgeAnswer(expected: Refusal | undefined, { refusal }: Answer): void {
    const judge: Judge = this.judge;
    judge.reach('memory runs out', refusal === 'out-of-memory' || refusal === 'declined');
    if (this.exact) {
      judge.reach('misuse is refused', expected !== undefined);
      const rule = expected ? 'short-term.misuse-is-refused' : 'short-term.equals-model';
      judge.insist(
        rule,
        refusal === expected?.code,
        () =>
          `The model ${expected ? `refuses this with ${expected.code}` : 'accepts this'}. The subject ${refusal ? `refused it with ${refusal}` : 'accepted it'}.`,
      );
    } else if (refusal && refusal !== 'declined' && refusal !== 'out-of-memory' && refusal !== 'bad-size') {
      throw new Violated({
        rule: 'subject.never-crashes',
        note: 'it threw here',
        explanation: `The subject threw the error ${refusal} at a valid operation.`,
      });
    }
  }

  private *follow(transition: Transition, named: Block | undefined, handle: number | undefined): Dialogue {
    const { judge, ledger, terms } = this;
    const { operation, before } = transition;
    const events = transition.events as readonly LifetimeEvent[];
    const tookEffect = transition.after !== before;
    if (tookEffect) this.expiry.follow(operation, events, before.lifetimes, transition.after.lifetimes);
    if (tookEffect && named && operation.type === 'finalizer') this.finalizers.set(named.id, operation);
    const released = this.retire(events);
    const heard = this.hear(operation.type === 'realloc' && !this.exact ? named : released);
    if (released) this.forget(released);
    this.expiry.judgeDeadlines();

    const oldBytes = named?.sizeBytes ?? 0;
    const arrival = handle === undefined ? undefined : this.admit(events, named, handle);
    if (arrival) yield* ledger.judgeSize(arrival);
    const arrivals = arrival ? [arrival, ...heard.revived] : heard.revived;
    const moved = yield* ledger.locate(arrivals, heard.moved);
    if (arrival && arrival === named) yield* ledger.verifyResized(arrival, oldBytes);
    if (!tookEffect && named?.extent)
      yield* ledger.verify([named], 'The request was refused, so nothing should have changed.');
    yield* ledger.touch(arrival ?? (tookEffect && operation.type === 'write' ? named : undefined));

    if (this.exact && tookEffect && named && (operation.type === 'read' || operation.type === 'write'))
      yield* judgeOffsets(judge, this.session as ExactSession, named, terms.config);
    if (this.exact) return yield* this.exact.follow(transition, heard.lines, [...arrivals, ...(moved ?? [])]);
    if (operation.type === 'tick' || operation.type === 'collect' || released) yield* ledger.judgeUsedBytes();
    judge.reach('a move', !!moved?.length);
    if (terms.kappa === undefined || !moved || this.hasUnreportedExpiry) return;
    const frees = heard.frees + (released || operation.type === 'realloc' ? 1 : 0);
    if (this.session.dereference)
      judgeBound(
        judge,
        'compact-fit.one-move-per-free',
        moved.length,
        Number.isFinite(terms.kappa) ? frees : 0,
        () => 'Objects moved',
        false,
      );
    const isSimple =
      this.expiry.waiting === 0 &&
      ledger.live.length <= MOST_BLOCKS_TRACKED * 4 &&
      !terms.offers.has('mallocOnClock') &&
      !terms.offers.has('mallocInRegion');
    if (this.pages && isSimple) yield* this.pages.check(ledger.live, this.idlePages);
  }

  /** Takes what the program may no longer use off the ledger. Returns the object that it freed, if it freed one. */
  private retire(events: readonly LifetimeEvent[]): Block | undefined {
    let released: Block | undefined;
    for (const event of events) {
      if (event.type !== 'ran-out' && event.type !== 'released') continue;
      for (const block of event.objects.map((id) => present(this.byId, id))) {
        this.ledger.remove(block);
        if (event.type === 'released' && block.region === undefined) released = block;
        else if (!this.expiry.ranOut(block, event.type === 'ran-out')) {
          this.hasUnreportedExpiry = true;
          this.forget(block);
        }
      }
    }
    return released;
  }

  /** Goes through what the hooks were told. `excused` may be freed without having run out. */
  private hear(excused: Block | undefined): { lines: string[]; moved: Block[]; revived: Block[]; frees: number } {
    const heard = { lines: [] as string[], moved: [] as Block[], revived: [] as Block[], frees: 0 };
    if (this.notices.length === 0) return heard;
    const freed = new Set<Block>();
    for (const { type, handle } of this.notices.splice(0)) {
      const block = this.byHandle.get(handle);
      if (this.exact) heard.lines.push(`${type} ${block?.name ?? `an unknown handle`}`);
      if (!block || (block === excused && type === 'freed')) continue;
      if (type === 'moved') heard.moved.push(block);
      else if (type === 'finalized') heard.revived.push(...this.finalized(block));
      else {
        this.judge.expect('short-term.freed-once', !freed.has(block), () => ({
          note: `${block.name} was freed twice`,
          explanation: `${block.name} was freed twice in one step.`,
        }));
        this.expiry.judgeFree(block, block.position >= 0, this.state.lifetimes);
        if (this.finalizers.has(block.id))
          this.judge.expect(
            'short-term.finalizer-runs-once',
            false,
            () => `${block.name} was freed, and its finalizer has not run.`,
          );
        freed.add(block);
      }
    }
    for (const block of freed) this.forget(block);
    return { ...heard, moved: heard.moved.filter((block) => block.position >= 0), frees: freed.size };
  }

  /** Returns the block if its finalizer has brought it back. */
  private finalized(block: Block): Block[] {
    const finalizer = this.finalizers.get(block.id);
    this.finalizers.delete(block.id);
    this.judge.insist('short-term.finalizer-runs-once', finalizer !== undefined && block.position < 0, () => ({
      note: `the finalizer of ${block.name} ran here`,
      explanation: finalizer
        ? `${block.name} has not run out.`
        : `${block.name} has no finalizer, or it has run before.`,
    }));
    if (!finalizer.veto) return [];
    if (!this.exact) this.state = { ...this.state, lifetimes: revived(this.state.lifetimes, block.id) };
    this.expiry.resolve(block);
    this.ledger.enter(block);
    return [block];
  }

  private admit(events: readonly LifetimeEvent[], named: Block | undefined, handle: number): Block | undefined {
    const [event] = events;
    let block = named;
    if (event?.type === 'born') {
      const { name, sizeBytes, region } = event.object;
      block = { id: event.id, name, region, handle, sizeBytes, seed: 0, position: -1, extent: undefined };
      this.ledger.enter(block);
    } else if (event?.type === 'resized' && block) {
      this.byHandle.delete(block.handle);
      this.ledger.unplace(block);
      block.handle = handle;
      block.sizeBytes = event.sizeBytes;
    } else return undefined;
    this.byId.set(block.id, block);
    this.byHandle.set(handle, block);
    this.lastGrantedBytes = block.sizeBytes;
    return block;
  }

  private forget(block: Block): void {
    this.expiry.resolve(block);
    this.finalizers.delete(block.id);
    this.byId.delete(block.id);
    if (this.byHandle.get(block.handle) === block) this.byHandle.delete(block.handle);
  }
}
