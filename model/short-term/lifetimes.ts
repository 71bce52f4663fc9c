import type { Refusal } from '../../spec/errors.js';
import type { MemoryConfig } from '../../spec/short-term/config.js';
import { emptyRow, emptyTable, type Row, type Table } from '../collections.js';
import { changed, present } from '../draft.js';

/** Names an object, a region or a clock for good. A name in a trace may be given again; an id is not. */
export type Id = number;

/** The latest refresh on one clock. */
export interface Expiry {
  readonly clock: Id;
  /** The clock's time when it was refreshed, and the time at which that runs out. */
  readonly from: number;
  readonly time: number;
  readonly step: number;
}

export interface LiveObject {
  readonly kind: 'object';
  readonly name: string;
  readonly sizeBytes: number;
  readonly expiries: readonly Expiry[];
  readonly region?: Id;
  readonly finalizer?: 'plain' | 'veto';
  /** It has run out, but its finalizer will bring it back. */
  readonly awaitsVeto?: boolean;
}

export interface LiveRegion {
  readonly kind: 'region';
  /** With those that were freed since, if it is a reap. */
  readonly objects: Row<Id>;
  readonly expiries: readonly Expiry[];
}

export interface Clock {
  readonly name: string;
  /** The thread that collects what runs out on this clock. */
  readonly thread: string;
  readonly time: number;
  /** What was refreshed until each time, once for each refresh. Only an index: the expiries decide. */
  readonly calendar: Table<number, Row<Id>>;
  /** Where `malloc … on` this clock goes until the next tick. */
  readonly region?: Id;
}

export interface Thread {
  /** By name, with `base` and `global`. */
  readonly clocks: Table<string, Id>;
  readonly blocked: boolean;
  /** It need not, and cannot, advance again in this period of global time. */
  readonly ticked: boolean;
}

/** The meaning of short-term memory: who lives until when. There are no buffers, counters or addresses. */
export interface Lifetimes {
  readonly lastId: Id;
  readonly names: Table<string, Id>;
  readonly holders: Table<Id, LiveObject | LiveRegion>;
  readonly clocks: Table<Id, Clock>;
  readonly threads: Table<string, Thread>;
  /** Explicit regions. One that has run out gets a new id when it is next used. */
  readonly regions: Table<string, Id>;
  /** The global clocks of threads that ended. They advance with global time until they are empty. */
  readonly orphans: readonly Id[];
  /**
   * `periods` is global time as we keep it. Implementations differ on which period a thread joins, so the contract
   * holds them to that only while the main thread is `alone` and has not blocked, and then only to the `promise`.
   */
  readonly globalTime: 'periods' | 'alone' | 'promise';
}

export type LifetimeEvent =
  | Refusal
  | { readonly type: 'born'; readonly id: Id; readonly object: LiveObject }
  | { readonly type: 'resized'; readonly id: Id; readonly sizeBytes: number }
  /** `ticks` is the number of advances after which it runs out. */
  | { readonly type: 'refreshed'; readonly holder: Id; readonly clock: Id; readonly ticks: number }
  /** `dropped`: the clock is gone, and all its refreshes ran out. */
  | { readonly type: 'advanced' | 'dropped'; readonly clock: Id; readonly thread: string; readonly due: Row<Id> }
  /** `released`: by a free, or by unregistering a region that was never refreshed. */
  | { readonly type: 'ran-out' | 'released'; readonly holder: Id; readonly objects: readonly Id[] };

export type Mutable<T> = { -readonly [K in keyof T]: T[K] };

/** What the parts of one step work on. `now` is the step's draft. */
export interface Turn {
  readonly now: Mutable<Lifetimes>;
  readonly config: MemoryConfig;
  readonly step: number;
  readonly largestSize: number;
  readonly events: LifetimeEvent[];
}

/**
 * A copy one level deep is a draft: all below that level is persistent. Here and in the machine, what every step
 * copies is spelled out, since spreading it takes longer than the rest of the step.
 */
export function draftOf({
  lastId,
  names,
  holders,
  clocks,
  threads,
  regions,
  orphans,
  globalTime,
}: Lifetimes): Mutable<Lifetimes> {
  return { lastId, names, holders, clocks, threads, regions, orphans, globalTime };
}

export function newId({ now }: Turn): Id {
  now.lastId += 1;
  return now.lastId;
}

export function newClock(name: string, thread: string): Clock {
  return { name, thread, time: 0, calendar: emptyTable(), region: undefined };
}

export function isPending(state: Lifetimes, { clock, time }: Expiry): boolean {
  return (state.clocks.get(clock)?.time ?? time) < time;
}

/** The object or region now lives at least until `ticks` more advances of the clock. */
export function extend(turn: Turn, id: Id, clockId: Id, ticks: number): void {
  const { now, step } = turn;
  const clock = present(now.clocks, clockId);
  const holder = present(now.holders, id);
  const time = clock.time + ticks;
  if (!holder.expiries.some((expiry) => expiry.clock === clockId && expiry.time >= time)) {
    const others = holder.expiries.filter((expiry) => expiry.clock !== clockId && isPending(now, expiry));
    const expiries = [...others, { clock: clockId, from: clock.time, time, step }];
    now.holders = now.holders.set(id, changed(holder, { expiries }));
  }
  const calendar = clock.calendar.set(time, (clock.calendar.get(time) ?? emptyRow()).push(id));
  now.clocks = now.clocks.set(clockId, changed(clock, { calendar }));
  turn.events.push({ type: 'refreshed', holder: id, clock: clockId, ticks });
}

/** A tick also closes the clock's region: otherwise its counter would never reach 0 under lazy collection. */
export function advance(turn: Turn, id: Id): void {
  const { now } = turn;
  const { name, thread, time, calendar } = present(now.clocks, id);
  const due = calendar.get(time + 1) ?? emptyRow();
  now.clocks = now.clocks.set(id, {
    name,
    thread,
    time: time + 1,
    calendar: calendar.delete(time + 1),
    region: undefined,
  });
  turn.events.push({ type: 'advanced', clock: id, thread, due });
  expire(turn, due);
}

export function drop(turn: Turn, id: Id, thread: string): void {
  const { now } = turn;
  const due = [...present(now.clocks, id).calendar.values()].reduce((all, row) => all.concat(row), emptyRow());
  now.clocks = now.clocks.delete(id);
  turn.events.push({ type: 'dropped', clock: id, thread, due });
  expire(turn, due);
}

function expire(turn: Turn, candidates: Iterable<Id>): void {
  for (const id of new Set(candidates)) {
    const holder = present(turn.now.holders, id);
    if (!holder.expiries.some((expiry) => isPending(turn.now, expiry))) end(turn, id, 'ran-out');
  }
}

export function end({ now, events }: Turn, id: Id, type: 'ran-out' | 'released'): void {
  const holder = present(now.holders, id);
  const objects = holder.kind === 'region' ? [...holder.objects].filter((object) => now.holders.has(object)) : [id];
  events.push({ type, holder: id, objects });
  if (holder.kind === 'object' && holder.finalizer === 'veto' && type === 'ran-out') {
    now.holders = now.holders.set(id, changed(holder, { awaitsVeto: true }));
    return;
  }
  let { names, holders } = now;
  for (const object of objects) {
    names = names.delete((present(holders, object) as LiveObject).name);
    holders = holders.delete(object);
  }
  now.names = names;
  now.holders = holder.kind === 'region' ? holders.delete(id) : holders;
}

/** The finalizer has vetoed the free: the object is as if it had never been refreshed. */
export function revived(
  state: Lifetimes,
  id: Id,
  { name, sizeBytes }: Pick<LiveObject, 'name' | 'sizeBytes'> = present(state.holders, id) as LiveObject,
): Lifetimes {
  const holders = state.holders.set(id, { kind: 'object', name, sizeBytes, expiries: [], region: undefined });
  return changed(state, { names: state.names.set(name, id), holders });
}

export function isLive(state: Lifetimes, id: Id): boolean {
  const holder = state.holders.get(id);
  return holder !== undefined && !(holder.kind === 'object' && holder.awaitsVeto);
}
