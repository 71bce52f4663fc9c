import { type Id, isPending, type Lifetimes } from '../../../model/short-term/lifetimes.js';
import type { RuleName } from '../../../spec/rules.js';
import { BASE_CLOCK, GLOBAL_CLOCK, MAIN_THREAD } from '../../../spec/short-term/trace.js';
import type { Judge } from '../../engine/judge.js';
import type { Transition } from '../level.js';
import type { Terms } from '../offers.js';
import type { Block } from './live-blocks.js';

interface Waiting {
  readonly block: Block;
  readonly since: number | undefined;
}

/** When objects must, and must not, be freed. It asks only what holds for every order of processing. */
export class ExpiryRules {
  /** Objects that have run out and whose free has yet to be reported, on a deadline and not. */
  private readonly due = new Map<Id, Waiting>();
  private readonly orphaned = new Map<Id, Waiting>();
  /** Objects and regions that a clock held when it was unregistered or its thread ended, or global time among threads. */
  private readonly lingering = new Set<Id>();
  /** For each thread, at most how many expired descriptors it has, less the calls that it has made since it had none. */
  private readonly backlog = new Map<string, number>();
  /** Descriptors of such clocks, which an outside subject may expire at any time. */
  private slack = 0;
  /** The threads that refreshed each holder globally, by their base clocks, and 0 for any local refresh. */
  private readonly refreshers = new Map<Id, Set<Id>>();
  private justAdvanced: Id | undefined;
  /** Clocks that were unregistered or whose thread ended. A subject may advance them in turns. */
  retiredClocks = 0;
  /** The most that there have been at one time. */
  mostThreads = 1;

  constructor(
    private readonly judge: Judge,
    private readonly terms: Terms,
  ) {}

  get waiting(): number {
    return this.due.size + this.orphaned.size;
  }

  get orphanedDescriptors(): number {
    return this.slack;
  }

  get hasOrphans(): boolean {
    return this.slack > 0;
  }

  /** The calls that a thread must still make before its expired descriptors are sure to be processed. */
  callsOwed(thread: string): number {
    return Math.max(0, (this.backlog.get(thread) ?? -this.slack) + this.slack);
  }

  isSettled(): boolean {
    if (this.terms.collection === 'eager') return true;
    for (const thread of this.backlog.keys()) if (this.callsOwed(thread) > 0) return false;
    return true;
  }

  /** Takes note of a step, before `ranOut` is told its objects. */
  follow({ operation, events, before: { lifetimes: before }, after: { lifetimes: after } }: Transition): void {
    const { thread = MAIN_THREAD, type } = operation;
    const { keepsModelTime, collectsOnRefresh } = this.terms;
    const isGlobal = 'clock' in operation && operation.clock === GLOBAL_CLOCK;
    this.justAdvanced = events[0]?.type === 'advanced' ? events[0].clock : undefined;
    if (type === 'thread') this.mostThreads = Math.max(this.mostThreads, after.threads.size);
    if (before.globalTime !== after.globalTime) {
      const [main] = before.threads.values();
      for (const holders of before.clocks.get(main.clocks.get(GLOBAL_CLOCK) ?? 0)?.calendar.values() ?? [])
        this.linger(holders);
    }
    if (type === 'end') this.endThread(thread, before);
    if (type === 'end' || type === 'unregister-clock')
      this.retiredClocks +=
        (before.threads.get(thread)?.clocks.size ?? 0) - (after.threads.get(thread)?.clocks.size ?? 0);
    for (const event of events) {
      if (event.type === 'dropped' && !keepsModelTime) this.linger(event.due);
      else if (event.type === 'advanced' || event.type === 'dropped') this.addBacklog(event.thread, event.due.size);
      else if (event.type === 'refreshed' && isGlobal && after.globalTime === 'promise') this.linger([event.holder]);
      if (event.type === 'refreshed' && this.terms.offers.has('blockThread'))
        this.noteRefresher(event.holder, isGlobal ? identityOf(after, thread) : 0);
    }
    const processes =
      (keepsModelTime || !isGlobal) &&
      (type === 'tick' || (collectsOnRefresh && events.some((event) => event.type === 'refreshed')));
    if (type === 'collect') this.backlog.delete(thread);
    else if (processes && this.callsOwed(thread) > 0) this.backlog.set(thread, (this.backlog.get(thread) ?? 0) - 1);
  }

  /** `hasDeadline` is false for the objects of a region that was unregistered. Returns whether a free will be reported. */
  ranOut(block: Block, hasDeadline: boolean): boolean {
    const { reportsFrees } = this.terms;
    if (!reportsFrees || (reportsFrees === 'objects' && block.region !== undefined)) return false;
    const list = hasDeadline && !this.lingering.has(block.region ?? block.id) ? this.due : this.orphaned;
    list.set(block.id, { block, since: this.judge.step });
    return true;
  }

  /** The object was freed, or its finalizer brought it back. */
  resolve({ id }: Block): void {
    if (this.waiting === 0) return;
    this.due.delete(id);
    if (this.orphaned.delete(id)) this.judge.count('short-term.orphans-drain');
  }

  judgeFree(block: Block, lifetimes: Lifetimes): void {
    this.judge.expect('short-term.freed-once', !block.isFreed, () => ({
      note: `${block.name} was freed twice`,
      explanation: `${block.name} was freed twice in one step.`,
    }));
    block.isFreed = true;
    this.judge.insist('short-term.never-freed-early', block.position < 0, () => ({
      note: `${block.name} was freed here`,
      explanation: whyAlive(block, lifetimes, this.justAdvanced),
    }));
  }

  judgeDeadlines(): void {
    const { collection, reportsFrees } = this.terms;
    if (!collection || !reportsFrees || !this.isSettled()) return;
    if (collection === 'eager')
      this.expectNone('short-term.eager-frees-on-time', this.due, 'Eager collection frees it in that step.');
    else
      this.expectNone(
        'short-term.lazy-frees-within-bound',
        this.due,
        'There have been enough calls since to process every expired descriptor.',
      );
  }

  judgeEnd(): void {
    if (!this.terms.reportsFrees) return;
    if (this.orphaned.size > 0)
      this.expectNone(
        'short-term.orphans-drain',
        this.orphaned,
        'Its clock, thread or region is gone, or global time has long passed it, and it was never freed.',
      );
    this.expectNone('allocator.nothing-remains', this.due, 'It was never freed.');
  }

  /** After enough global ticks by the `running` threads alone: what only they refreshed, and only globally, is freed. */
  judgeProgress(running: readonly string[], lifetimes: Lifetimes): void {
    const identities = running.map((thread) => identityOf(lifetimes, thread));
    const isTheirs = ({ block }: Waiting): boolean =>
      [...(this.refreshers.get(block.region ?? block.id) ?? [0])].every((thread) => identities.includes(thread));
    const stuck = new Map([...this.due, ...this.orphaned].filter(([, waiting]) => isTheirs(waiting)));
    this.expectNone(
      'short-term.blocked-threads-hold-nobody-up',
      stuck,
      'Every thread that is not blocked has made more than enough global ticks since.',
    );
  }

  private noteRefresher(holder: Id, refresher: Id): void {
    this.refreshers.set(holder, (this.refreshers.get(holder) ?? new Set<Id>()).add(refresher));
  }

  private expectNone(rule: RuleName, list: ReadonlyMap<Id, Waiting>, why: string): void {
    this.judge.expect(rule, list.size === 0, () => {
      const [{ block, since }] = list.values();
      return {
        note: `${block.name} is still not freed`,
        explanation: `${block.name} ran out ${since === this.judge.step ? 'here' : `in step ${since}`}. ${why}`,
      };
    });
  }

  private addBacklog(thread: string, descriptors: number): void {
    if (descriptors > 0) this.backlog.set(thread, Math.max(0, this.backlog.get(thread) ?? 0) + descriptors);
  }

  private endThread(thread: string, before: Lifetimes): void {
    const owed = this.callsOwed(thread);
    this.backlog.delete(thread);
    if (this.terms.keepsModelTime) {
      this.addBacklog(MAIN_THREAD, owed);
      this.judge.count('short-term.orphans-drain');
      return;
    }
    if (owed === 0 || this.terms.collection === 'eager') return;
    // Its expired list may hold a descriptor of anything.
    this.slack += owed;
    for (const [id] of before.holders) this.lingering.add(id);
    for (const [id, waiting] of this.due) this.orphaned.set(id, waiting);
    this.due.clear();
  }

  private linger(holders: Iterable<Id>): void {
    for (const holder of holders) {
      this.lingering.add(holder);
      this.slack += 1;
    }
  }
}

/** A thread's name may be given again after it has ended. */
const identityOf = ({ threads }: Lifetimes, thread: string): Id => threads.get(thread)?.clocks.get(BASE_CLOCK) ?? 0;

function whyAlive({ id, name, region }: Block, lifetimes: Lifetimes, justAdvanced: Id | undefined): string {
  const expiry = lifetimes.holders.get(region ?? id)?.expiries.find((candidate) => isPending(lifetimes, candidate));
  const clock = expiry && lifetimes.clocks.get(expiry.clock);
  const whom = region === undefined ? name : `the region of ${name}`;
  if (!expiry || !clock) return `No refresh has given ${whom} an end, so it lives until the program lets it go.`;
  const ticks = clock.time - expiry.from;
  const event = clock.name === GLOBAL_CLOCK ? 'advance' : 'tick';
  const sofar =
    ticks === 0
      ? 'There has been none.'
      : `${expiry.clock === justAdvanced ? 'This' : 'The latest'} was the ${ordinal(ticks)}.`;
  return `Step ${expiry.step} keeps ${whom} until the ${clock.name} clock's ${ordinal(expiry.time - expiry.from)} ${event}. ${sofar}`;
}

function ordinal(count: number): string {
  const suffix = count % 100 >= 11 && count % 100 <= 13 ? undefined : [undefined, 'st', 'nd', 'rd'][count % 10];
  return `${count}${suffix ?? 'th'}`;
}
