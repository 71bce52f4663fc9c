import { present } from '../../model/draft.js';
import { refusalIn } from '../../model/refusal.js';
import type { Lifetimes } from '../../model/short-term/lifetimes.js';
import { initialMemory, type MemoryEvent, type MemoryState, nextOf } from '../../model/short-term/machine.js';
import type { Operation } from '../../spec/short-term/trace.js';
import type { Dialogue } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';
import { Calls } from './calls.js';
import { type Answer, Driver } from './driver.js';
import { IdMap } from './id-map.js';
import type { InPlaceTables } from './in-place-tables.js';
import type { Level, Notice, Transition } from './level.js';
import { observationOf } from './observation.js';
import { initialMeaning, type Terms } from './offers.js';
import { RAN_OUT } from './rules/evidence.js';
import { ExpiryRules } from './rules/expiry.js';
import { FinalizerRules } from './rules/finalizers.js';
import { type Block, Ledger } from './rules/live-blocks.js';
import type { MemoryHooks, MemorySession } from './subject.js';

export type Told = [type: keyof MemoryHooks, handle: number];

const NOTHING: readonly never[] = [];

/** One trace on one session: each step goes to the model and the subject, and then to the rules. */
export class TraceRun {
  readonly calls: Calls;
  readonly driver: Driver;
  readonly ledger: Ledger;
  readonly expiry: ExpiryRules;
  readonly finalizers: FinalizerRules;
  readonly level: Level;
  /** At the contract level only its lifetimes change. */
  state: MemoryState;
  idlePages = 0;
  refusedRequests = 0;
  /** Something has run out whose free the subject does not report, so what it holds is not known. */
  hasUnreportedExpiry = false;
  onTransition: ((transition: Transition) => void) | undefined;
  /** Objects that are live, or whose free is still to be reported. */
  private readonly byId = new IdMap<Block>();
  private readonly byHandle = new Map<number, Block>();

  constructor(
    readonly judge: Judge,
    readonly session: MemorySession,
    readonly terms: Terms,
    levelOf: (run: TraceRun) => Level,
    private readonly told: Told[],
    private readonly tables?: InPlaceTables,
  ) {
    const initial = nextOf(initialMemory(terms.config), initialMeaning(terms));
    this.state = tables?.adopt(initial) ?? initial;
    this.calls = new Calls(judge, session.isRemote ?? false);
    this.driver = new Driver(this.calls, session, terms);
    this.ledger = new Ledger(judge, this.calls, session, terms);
    this.expiry = new ExpiryRules(judge, terms);
    this.finalizers = new FinalizerRules(judge, terms);
    this.level = levelOf(this);
  }

  get lifetimes(): Lifetimes {
    return this.state.lifetimes;
  }

  /** Gives false if the step is left out. */
  *step(operation: Operation): Dialogue<boolean> {
    const { judge, calls, ledger, level, state: before } = this;
    this.tables?.forget();
    const named = 'object' in operation ? this.byId.get(before.lifetimes.names.get(operation.object) ?? 0) : undefined;
    const { state: after, events } = level.predict(before, operation);
    const refusal = refusalIn(events);
    if (!level.admits(before, operation, refusal)) {
      this.tables?.undo();
      if (refusal) this.onTransition?.({ operation, before, after: before, events });
      return false;
    }
    judge.steps += 1;
    let notices: readonly Notice[] = NOTHING;
    const answer: Answer = { made: undefined, refusal: undefined };
    try {
      if (!refusal) this.readForTheLastTime(operation, named, events);
      this.driver.perform(operation, named?.handle, answer);
      if (calls.mustSettle) yield* calls.settle();
      if (this.told.length > 0) notices = this.takeNotices();
      judge.reach('memory runs out', answer.refusal === 'out-of-memory' || answer.refusal === 'declined');
      level.judgeAnswer(refusal, answer);
      if (answer.refusal && 'size' in operation) this.refusedRequests += 1;
      const tookEffect = !refusal && !answer.refusal;
      if (tookEffect) this.state = after;
      else this.tables?.undo();
      const transition = { operation, before, after: this.state, events: tookEffect || refusal ? events : NOTHING };

      const { arrivals, frees } = this.followLifetimes(transition, named, notices);
      const oldBytes = named?.sizeBytes ?? 0;
      const arrival = answer.made === undefined ? undefined : this.admit(events[0], named, answer.made);
      if (arrival) arrivals.push(arrival);
      const sighting = ledger.lookFor(arrivals, notices);
      if (calls.mustSettle) yield* calls.settle();

      const moved = ledger.place(sighting);
      if (arrival && arrival === named) ledger.verifyResized(arrival, oldBytes);
      if (!tookEffect && named?.isPlaced)
        ledger.verify(named, 'The request was refused, so nothing should have changed.');
      ledger.touch(arrival ?? (tookEffect && operation.type === 'write' ? named : undefined));
      level.judgeStep(transition, { named, notices, arrivals, moved, frees });
      if (calls.mustSettle) yield* calls.settle();
      this.onTransition?.(transition);
      return true;
    } finally {
      judge.watcher?.(() => observationOf(this, operation, events, answer, notices));
    }
  }

  private takeNotices(): Notice[] {
    return this.told.splice(0).map((told) => ({ type: told[0], block: this.byHandle.get(told[1]) }));
  }

  private readForTheLastTime({ type }: Operation, named: Block | undefined, events: readonly MemoryEvent[]): void {
    if (named && (type === 'read' || type === 'write' || type === 'realloc')) this.ledger.verify(named);
    for (const event of events)
      if (event.type === 'ran-out' || event.type === 'released')
        for (const id of event.objects) this.ledger.verify(present(this.byId, id));
  }

  /** Takes off the ledger what the program may no longer use, and goes through what the hooks were told. */
  private followLifetimes(
    transition: Transition,
    named: Block | undefined,
    notices: readonly Notice[],
  ): { arrivals: Block[]; frees: number } {
    const { expiry, finalizers } = this;
    const { operation, before, after, events } = transition;
    if (after !== before) expiry.follow(transition);
    if (after !== before && named && operation.type === 'finalizer') finalizers.set(named, operation.veto);
    const released = this.retire(events);
    // A realloc may report the free of the old block.
    const excused = operation.type === 'realloc' ? named : released;
    const arrivals: Block[] = [];
    const freed: Block[] = [];
    for (const { type, block } of notices) {
      if (!block || type === 'moved' || (block === excused && type === 'freed')) continue;
      if (type === 'freed') {
        expiry.judgeFree(block, this.state.lifetimes);
        finalizers.judgeFree(block);
        freed.push(block);
      } else if (finalizers.vetoes(block, notices)) {
        expiry.resolve(block);
        this.ledger.enter(block);
        arrivals.push(block);
      }
    }
    if (released) freed.push(released);
    for (const block of freed) this.forget(block);
    expiry.judgeDeadlines();
    return { arrivals, frees: freed.length };
  }

  /** Returns the object that the program freed, if it freed one. */
  private retire(events: readonly MemoryEvent[]): Block | undefined {
    let released: Block | undefined;
    for (const event of events) {
      if (event.type !== 'ran-out' && event.type !== 'released') continue;
      if (event.type === 'ran-out') this.judge.witness(RAN_OUT);
      for (const id of event.objects) {
        const block = present(this.byId, id);
        this.ledger.remove(block);
        this.driver.remember(block.name, block.handle);
        if (event.type === 'released' && block.region === undefined) released = block;
        else if (!this.expiry.ranOut(block, event.type === 'ran-out')) {
          this.hasUnreportedExpiry = true;
          this.forget(block);
        }
      }
    }
    return released;
  }

  private admit(event: MemoryEvent | undefined, named: Block | undefined, handle: number): Block | undefined {
    let block = named;
    if (event?.type === 'born') {
      const { id, object } = event;
      const { name, sizeBytes, region } = object;
      block = {
        id,
        name,
        region,
        handle,
        sizeBytes,
        seed: 0,
        position: -1,
        start: 0,
        end: 0,
        isPlaced: false,
        isFreed: false,
      };
      this.ledger.enter(block);
      this.byId.set(id, block);
    } else if (event?.type === 'resized' && block) {
      this.byHandle.delete(block.handle);
      this.ledger.unplace(block);
      block.handle = handle;
      block.sizeBytes = event.sizeBytes;
    } else return undefined;
    this.byHandle.set(handle, block);
    this.ledger.judgeSize(block);
    return block;
  }

  private forget(block: Block): void {
    this.expiry.resolve(block);
    this.finalizers.forget(block);
    this.byId.delete(block.id);
    if (this.byHandle.get(block.handle) === block) this.byHandle.delete(block.handle);
  }
}
