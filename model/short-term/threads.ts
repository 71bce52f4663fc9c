import { BASE_CLOCK, GLOBAL_CLOCK, MAIN_THREAD } from '../../spec/short-term/trace.js';
import { emptyTable } from '../collections.js';
import { changed, present } from '../draft.js';
import { refuse } from '../refusal.js';
import { advance, drop, extend, type Id, newClock, newId, type Thread, type Turn } from './lifetimes.js';

/** How many advances later than a local one a global refresh runs out, so that every other thread gets its ticks. */
const GLOBAL_GRACE = 2;

function update({ now }: Turn, name: string, change: Partial<Thread>): void {
  now.threads = now.threads.set(name, changed(present(now.threads, name), change));
}

export function startThread(turn: Turn, name: string): void {
  if (turn.now.threads.has(name)) refuse('name-in-use', `there is a thread ${name} already`);
  turn.now.threads = turn.now.threads.set(name, { clocks: emptyTable(), blocked: true, ticked: false });
  if (name !== MAIN_THREAD) endSolitude(turn);
  for (const clock of [BASE_CLOCK, GLOBAL_CLOCK]) addClock(turn, name, clock);
  resume(turn, name);
}

function addClock(turn: Turn, thread: string, name: string): void {
  const id = newId(turn);
  turn.now.clocks = turn.now.clocks.set(id, newClock(name, thread));
  update(turn, thread, { clocks: present(turn.now.threads, thread).clocks.set(name, id) });
}

export function registerClock(turn: Turn, thread: string, name: string): void {
  const { clocks } = present(turn.now.threads, thread);
  if (clocks.has(name)) refuse('name-in-use', `there is a clock ${name} already`);
  if (clocks.size > turn.config.maxClocks)
    refuse('too-many-clocks', `a thread may have ${turn.config.maxClocks} clocks, its base clock included`);
  addClock(turn, thread, name);
}

export function unregisterClock(turn: Turn, thread: string, name: string): void {
  if (name === BASE_CLOCK || name === GLOBAL_CLOCK) refuse('unknown-clock', `the ${name} clock cannot be unregistered`);
  drop(turn, clockNamed(turn, thread, name), thread);
  update(turn, thread, { clocks: present(turn.now.threads, thread).clocks.delete(name) });
}

export function clockNamed({ now }: Turn, thread: string, name = BASE_CLOCK): Id {
  return (
    present(now.threads, thread).clocks.get(name) ?? refuse('unknown-clock', `thread ${thread} has no clock ${name}`)
  );
}

function endSolitude({ now }: Turn): void {
  if (now.globalTime === 'alone') now.globalTime = 'promise';
}

/** The promise: each thread that stays unblocked makes extension + 1 global ticks first. */
export function refreshGlobally(turn: Turn, holder: Id, thread: string, extension: number): void {
  const { globalTime, threads } = turn.now;
  const promised = [...threads].filter(([name, { blocked }]) =>
    globalTime === 'promise' ? !blocked : name === thread,
  );
  for (const [name] of promised)
    extend(
      turn,
      holder,
      clockNamed(turn, name, GLOBAL_CLOCK),
      extension + 1 + (globalTime === 'promise' ? 0 : GLOBAL_GRACE),
    );
}

export function tickGlobally(turn: Turn, thread: string): void {
  if (present(turn.now.threads, thread).ticked && turn.now.globalTime === 'periods') return;
  update(turn, thread, { ticked: true });
  advance(turn, clockNamed(turn, thread, GLOBAL_CLOCK));
  endPeriodIfDue(turn);
}

export function block(turn: Turn, thread: string): void {
  update(turn, thread, { blocked: true });
  endSolitude(turn);
  if (turn.now.globalTime === 'promise') {
    drop(turn, clockNamed(turn, thread, GLOBAL_CLOCK), thread);
    addClock(turn, thread, GLOBAL_CLOCK);
  }
  endPeriodIfDue(turn);
}

/** A thread that joins others sits out the period under way. */
export function resume(turn: Turn, thread: string): void {
  update(turn, thread, { blocked: false, ticked: [...turn.now.threads.values()].some((other) => !other.blocked) });
}

/** Its local refreshes run out at once. Other threads rely on its global ones, so those go on with global time. */
export function endThread(turn: Turn, thread: string): void {
  if (thread === MAIN_THREAD) refuse('wrong-thread-state', 'the main thread cannot end');
  const { now } = turn;
  block(turn, thread);
  const globalClock = clockNamed(turn, thread, GLOBAL_CLOCK);
  // The table of all clocks lists them in the order of their registration.
  for (const [id, clock] of now.clocks) if (clock.thread === thread && id !== globalClock) drop(turn, id, MAIN_THREAD);
  now.clocks = now.clocks.set(globalClock, changed(present(now.clocks, globalClock), { thread: MAIN_THREAD }));
  now.orphans = [...now.orphans, globalClock];
  now.threads = now.threads.delete(thread);
}

function endPeriodIfDue(turn: Turn): void {
  const { now } = turn;
  if ([...now.threads.values()].some(({ blocked, ticked }) => !blocked && !ticked)) return;
  for (const [name] of now.threads) update(turn, name, { ticked: false });
  for (const id of now.orphans) advance(turn, id);
  const empty = now.orphans.filter((id) => present(now.clocks, id).calendar.size === 0);
  for (const id of empty) drop(turn, id, MAIN_THREAD);
  now.orphans = now.orphans.filter((id) => !empty.includes(id));
}
