import type { MemoryConfig } from '../../spec/short-term/config.js';
import { BASE_CLOCK, GLOBAL_CLOCK, MAIN_THREAD, type Operation, type Size } from '../../spec/short-term/trace.js';
import { isWhole } from '../../spec/words.js';
import { emptyIdTable, emptyRow, emptyTable } from '../collections.js';
import { changed, present } from '../draft.js';
import { refuse, unlessRefused } from '../refusal.js';
import {
  advance,
  draftOf,
  end,
  extend,
  type Id,
  isLive,
  type LifetimeEvent,
  type Lifetimes,
  type LiveObject,
  type LiveRegion,
  type Mutable,
  newId,
  type Turn,
} from './lifetimes.js';
import {
  block,
  clockNamed,
  endThread,
  refreshGlobally,
  registerClock,
  resume,
  startThread,
  tickGlobally,
  unregisterClock,
} from './threads.js';

export interface LifetimeStep {
  readonly state: Lifetimes;
  readonly events: readonly LifetimeEvent[];
}

type Malloc = Extract<Operation, { type: 'malloc' }>;

const UNUSED: Id = 0;

export function initialLifetimes(config: MemoryConfig, globalTime: Lifetimes['globalTime'] = 'periods'): Lifetimes {
  const now = {
    lastId: 0,
    names: emptyTable(),
    holders: emptyIdTable(),
    clocks: emptyIdTable(),
    threads: emptyTable(),
    regions: emptyTable(),
    orphans: [],
    globalTime,
  } as Mutable<Lifetimes>;
  startThread({ now, config, step: 0, largestSize: 0, events: [] }, MAIN_THREAD);
  return now;
}

/** One operation by its plain meaning. `step` is only recorded, for explanations. The meaning has no largest size; a machine does. */
export function stepLifetimes(
  state: Lifetimes,
  operation: Operation,
  config: MemoryConfig,
  step = 0,
  largestSize = Number.MAX_VALUE,
): LifetimeStep {
  return unlessRefused(state, () => {
    const turn: Turn = { now: draftOf(state), config, step, largestSize, events: [] };
    apply(turn, operation);
    return { state: turn.now, events: turn.events };
  });
}

type Meaning<O> = (turn: Turn, operation: O, thread: string) => unknown;

/** What each operation does. */
const MEANINGS: { readonly [T in Operation['type']]: Meaning<Operation & { type: T }> } = {
  malloc: allocate,
  free: (turn, { object }) => free(turn, object),
  realloc(turn, { object, size }) {
    const [id, live] = objectOutsideRegions(turn, object);
    turn.now.holders = turn.now.holders.set(id, changed(live, { sizeBytes: bytesIn(turn, size) }));
    turn.events.push({ type: 'resized', id, sizeBytes: bytesIn(turn, size) });
  },
  read: (turn, { object }) => objectNamed(turn, object),
  write: (turn, { object }) => objectNamed(turn, object),
  finalizer(turn, { object, veto }) {
    const [id, live] = objectOutsideRegions(turn, object);
    turn.now.holders = turn.now.holders.set(id, changed(live, { finalizer: veto ? 'veto' : 'plain' }));
  },
  refresh(turn, { object, extension, clock }, thread) {
    const [id, { region }] = objectNamed(turn, object);
    refresh(turn, region ?? id, thread, extension, clock);
  },
  tick: (turn, { clock }, thread) =>
    clock === GLOBAL_CLOCK ? tickGlobally(turn, thread) : advance(turn, clockNamed(turn, thread, clock)),
  collect: () => undefined,
  clock: (turn, { clock }, thread) => registerClock(turn, thread, clock),
  'unregister-clock': (turn, { clock }, thread) => unregisterClock(turn, thread, clock),
  region({ now }, { region }) {
    if (now.regions.has(region)) refuse('name-in-use', `there is a region ${region} already`);
    now.regions = now.regions.set(region, UNUSED);
  },
  'refresh-region': (turn, { region, extension, clock }, thread) =>
    refresh(turn, regionNamed(turn, region), thread, extension, clock),
  'unregister-region'(turn, { region }) {
    const id = regionNamed(turn, region);
    if (present(turn.now.holders, id).expiries.length === 0) end(turn, id, 'released');
    turn.now.regions = turn.now.regions.delete(region);
  },
  thread: (turn, { name }) => startThread(turn, name),
  block: (turn, _, thread) => block(turn, thread),
  resume: (turn, _, thread) => resume(turn, thread),
  end: (turn, _, thread) => endThread(turn, thread),
};

function apply(turn: Turn, operation: Operation): void {
  const { thread = MAIN_THREAD, type } = operation;
  const { blocked } = turn.now.threads.get(thread) ?? refuse('unknown-thread', `there is no thread ${thread}`);
  const isCall = type !== 'read' && type !== 'write';
  if (isCall && blocked !== (type === 'resume'))
    refuse('wrong-thread-state', `thread ${thread} is ${blocked ? '' : 'not '}blocked`);
  (MEANINGS[type] as Meaning<Operation>)(turn, operation, thread);
}

function allocate(turn: Turn, malloc: Malloc, thread: string): void {
  const { now, config } = turn;
  if (now.names.has(malloc.object)) refuse('name-in-use', `there is an object ${malloc.object} already`);
  const sizeBytes = bytesIn(turn, malloc.size);
  const clockName =
    malloc.clock ?? (config.allocator !== 'compact-fit' && malloc.region === undefined ? BASE_CLOCK : undefined);
  if (clockName === GLOBAL_CLOCK) refuse('unknown-clock', 'global time has no region to allocate in');
  const clock = clockName === undefined ? undefined : clockNamed(turn, thread, clockName);
  const explicit = malloc.region === undefined ? undefined : regionNamed(turn, malloc.region);
  const region = clock === undefined ? explicit : regionOfClock(turn, clock);
  const id = newId(turn);
  const object: LiveObject = { kind: 'object', name: malloc.object, sizeBytes, expiries: [], region };
  now.names = now.names.set(malloc.object, id);
  now.holders = now.holders.set(id, object);
  turn.events.push({ type: 'born', id, object });
  if (region === undefined) return;
  const holder = present(now.holders, region) as LiveRegion;
  now.holders = now.holders.set(region, changed(holder, { objects: holder.objects.push(id) }));
  if (clock !== undefined) extend(turn, region, clock, 1);
}

/** Does nothing to an object that has been refreshed, or lives in a region that is no reap. */
function free(turn: Turn, name: string): void {
  const [id, { expiries, region }] = objectNamed(turn, name, 'double-free');
  if (region === undefined ? expiries.length === 0 : turn.config.allocator === 'reaps') end(turn, id, 'released');
}

function refresh(turn: Turn, holder: Id, thread: string, extension: number, clock?: string): void {
  const { maxExtension } = turn.config;
  if (!isWhole(extension, 0, maxExtension))
    refuse('bad-extension', `an extension is a whole number from 0 to ${maxExtension}, not ${extension}`);
  if (clock === GLOBAL_CLOCK) refreshGlobally(turn, holder, thread, extension);
  else extend(turn, holder, clockNamed(turn, thread, clock), extension + 1);
}

function bytesIn({ largestSize }: Turn, size: Size): number {
  if (isWhole(Number(size), 0, largestSize)) return Number(size);
  return refuse('bad-size', `a size is a whole number from 0 to ${largestSize}, not ${size}`);
}

function objectNamed(
  { now }: Turn,
  name: string,
  code: 'dead-object' | 'double-free' = 'dead-object',
): [Id, LiveObject] {
  const id = now.names.get(name) ?? UNUSED;
  if (isLive(now, id)) return [id, present(now.holders, id) as LiveObject];
  return refuse(
    code,
    `${code === 'double-free' ? 'double free' : 'use after expiry'}: ${name} has run out, was freed or was never allocated`,
  );
}

function objectOutsideRegions(turn: Turn, name: string): [Id, LiveObject] {
  const found = objectNamed(turn, name);
  return found[1].region === undefined
    ? found
    : refuse('in-region', `${name} is in a region, where objects have no size or end of their own`);
}

function regionNamed(turn: Turn, name: string): Id {
  const known = turn.now.regions.get(name) ?? refuse('unknown-region', `there is no region ${name}`);
  if (turn.now.holders.has(known)) return known;
  const id = openRegion(turn);
  turn.now.regions = turn.now.regions.set(name, id);
  return id;
}

function regionOfClock(turn: Turn, id: Id): Id {
  const clock = present(turn.now.clocks, id);
  if (clock.region !== undefined) return clock.region;
  const region = openRegion(turn);
  turn.now.clocks = turn.now.clocks.set(id, changed(clock, { region }));
  return region;
}

function openRegion(turn: Turn): Id {
  const id = newId(turn);
  turn.now.holders = turn.now.holders.set(id, { kind: 'region', objects: emptyRow(), expiries: [] });
  return id;
}
