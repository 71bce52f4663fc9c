import { OracleError } from '../../spec/errors.js';
import type { Clock, Clocks } from './clocks.js';
import { DescriptorList, type DescriptorPages } from './descriptor-pages.js';
import { type ClockId, NONE, type ThreadId } from './handles.js';

export const BASE_CLOCK = 0 as ClockId;
export const GLOBAL_CLOCK = 1 as ClockId;
export const MAIN_THREAD = 0 as ThreadId;

const blockedThread = (): OracleError => new OracleError('wrong-thread-state', 'the thread is blocked');

export class Thread {
  readonly registered = new Map<ClockId, Clock>();
  readonly expired = new DescriptorList();
  blocked = true;
  /** The period of global time in which it may advance next. */
  phase = 0;

  constructor(
    readonly id: ThreadId,
    readonly base: Clock,
    readonly global: Clock,
  ) {}
}

/** Simulated threads and global time: calls come from whichever thread is `current`. */
export class Threads {
  readonly main: Thread;
  current: Thread;
  readonly byId = new Map<ThreadId, Thread>();
  private lastThread = NONE;
  private lastClock: number = GLOBAL_CLOCK;
  private period = 0;
  private running = 0;
  /** The threads that must still tick before the period ends. */
  private awaited = 0;
  /** The global clocks of threads that ended, while they have descriptors. */
  private orphans: Clock[] = [];

  constructor(
    private readonly clocks: Clocks,
    private readonly pages: DescriptorPages,
    private readonly maxClocks: number,
  ) {
    this.main = this.start();
    this.current = this.main;
  }

  /** The current thread, which must not be blocked. */
  active(): Thread {
    const { current } = this;
    if (current.blocked) throw blockedThread();
    return current;
  }

  clock(thread: Thread, id: ClockId): Clock {
    return id === BASE_CLOCK ? thread.base : this.otherClock(thread, id);
  }

  registerClock(): ClockId {
    const { registered } = this.active();
    if (registered.size + 1 >= this.maxClocks)
      throw new OracleError('too-many-clocks', `a thread may have ${this.maxClocks} clocks`);
    registered.set(++this.lastClock as ClockId, this.clocks.open());
    return this.lastClock as ClockId;
  }

  unregisterClock(id: ClockId): void {
    const thread = this.active();
    this.clocks.retire(this.registeredClock(thread, id), thread.expired);
    thread.registered.delete(id);
  }

  start(): Thread {
    const thread = new Thread(++this.lastThread as ThreadId, this.clocks.open(), this.clocks.open());
    this.byId.set(thread.id, thread);
    this.join(thread);
    return thread;
  }

  switchTo(id: ThreadId): void {
    const thread = this.byId.get(id);
    if (!thread) throw new OracleError('unknown-thread', `there is no thread ${id}`);
    this.current = thread;
  }

  tickGlobally(thread: Thread): void {
    if (thread.phase !== this.period) return;
    thread.global.advance(this.pages, thread.expired);
    this.arrive(thread);
  }

  block(): void {
    const thread = this.active();
    thread.blocked = true;
    this.running--;
    if (thread.phase === this.period) this.arrive(thread);
  }

  resume(): void {
    if (!this.current.blocked) throw new OracleError('wrong-thread-state', 'the thread is not blocked');
    this.join(this.current);
  }

  end(): void {
    const thread = this.active();
    if (thread === this.main) throw new OracleError('wrong-thread-state', 'the main thread cannot end');
    this.pages.append(this.main.expired, thread.expired);
    this.block();
    for (const clock of [thread.base, ...thread.registered.values()]) this.clocks.retire(clock, this.main.expired);
    if (!this.retireIfEmpty(thread.global)) this.orphans.push(thread.global);
    this.byId.delete(thread.id);
    this.current = this.main;
  }

  private otherClock(thread: Thread, id: ClockId): Clock {
    return id === GLOBAL_CLOCK ? thread.global : this.registeredClock(thread, id);
  }

  private registeredClock(thread: Thread, id: ClockId): Clock {
    const clock = thread.registered.get(id);
    if (!clock) throw new OracleError('unknown-clock', `the thread has registered no clock ${id}`);
    return clock;
  }

  private join(thread: Thread): void {
    thread.blocked = false;
    thread.phase = this.running === 0 ? this.period : this.period + 1;
    if (this.running++ === 0) this.awaited = 1;
  }

  private arrive(thread: Thread): void {
    thread.phase++;
    if (--this.awaited > 0) return;
    this.period++;
    this.awaited = this.running;
    if (this.orphans.length > 0) this.advanceOrphans();
  }

  private advanceOrphans(): void {
    for (const clock of this.orphans) clock.advance(this.pages, this.main.expired);
    this.orphans = this.orphans.filter((clock) => !this.retireIfEmpty(clock));
  }

  private retireIfEmpty(clock: Clock): boolean {
    const isEmpty = clock.ring.every((list) => list.isEmpty);
    if (isEmpty) this.clocks.retire(clock, this.main.expired);
    return isEmpty;
  }
}
