import type { MemoryConfig } from '../../spec/short-term/config.js';
import { emptyIdTable, emptyRow, emptyTable, type Row, type Table } from '../collections.js';
import { present } from '../draft.js';
import type { Id, Mutable } from './lifetimes.js';

/** Chapter 2. A descriptor is the id of the object or region that it points to. */
export interface DescriptorState {
  /** Each clock's ring, turned so that list 0 expires at the next tick. */
  readonly rings: Table<Id, readonly Row<Id>[]>;
  /** Each thread's expired descriptors, oldest first. */
  readonly expired: Table<string, Row<Id>>;
  /** Counters that are 0 are left out. */
  readonly counters: Table<Id, number>;
  readonly count: number;
}

type Descriptors = Mutable<DescriptorState>;

export function initialDescriptors(): DescriptorState {
  return { rings: emptyIdTable(), expired: emptyTable(), counters: emptyIdTable(), count: 0 };
}

export function addDescriptor(descriptors: Descriptors, holder: Id, clock: Id, ticks: number): void {
  const ring = [...(descriptors.rings.get(clock) ?? [])];
  while (ring.length < ticks) ring.push(emptyRow());
  descriptors.rings = descriptors.rings.set(clock, ring.with(ticks - 1, ring[ticks - 1].push(holder)));
  descriptors.counters = descriptors.counters.set(holder, (descriptors.counters.get(holder) ?? 0) + 1);
  descriptors.count += 1;
}

/** Moves the first `lists` lists of a clock's ring to the end of a thread's expired list. */
export function turnRing(descriptors: Descriptors, clock: Id, thread: string, lists: number): void {
  const ring = descriptors.rings.get(clock) ?? [];
  for (const list of ring.slice(0, lists)) appendExpired(descriptors, thread, list);
  descriptors.rings =
    ring.length > lists ? descriptors.rings.set(clock, ring.slice(lists)) : descriptors.rings.delete(clock);
}

export function handOver(descriptors: Descriptors, from: string, to: string): void {
  appendExpired(descriptors, to, descriptors.expired.get(from) ?? emptyRow());
  descriptors.expired = descriptors.expired.delete(from);
}

function appendExpired(descriptors: Descriptors, thread: string, list: Row<Id>): void {
  if (list.size > 0)
    descriptors.expired = descriptors.expired.set(thread, descriptors.expired.get(thread)?.concat(list) ?? list);
}

/** Processes one of a thread's expired descriptors, and returns its holder if that was its last. */
export function processOne(descriptors: Descriptors, config: MemoryConfig, thread: string): Id | undefined {
  const list = present(descriptors.expired, thread);
  const [holder, rest] =
    config.order === 'oldest-first' ? [list.first() as Id, list.shift()] : [list.last() as Id, list.pop()];
  const counter = present(descriptors.counters, holder) - 1;
  descriptors.expired = rest.size > 0 ? descriptors.expired.set(thread, rest) : descriptors.expired.delete(thread);
  descriptors.counters = counter > 0 ? descriptors.counters.set(holder, counter) : descriptors.counters.delete(holder);
  descriptors.count -= 1;
  return counter === 0 ? holder : undefined;
}
