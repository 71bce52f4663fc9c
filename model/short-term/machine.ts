import { isAllocatorType } from '../../spec/allocator/operations.js';
import { plainStep } from '../../spec/repeat.js';
import { configWith, MAX_SIZE_BYTES, type MemoryConfig } from '../../spec/short-term/config.js';
import { MAIN_THREAD, type Operation, type TraceStep } from '../../spec/short-term/trace.js';
import { emptyIdTable, type Table } from '../collections.js';
import { changed, present } from '../draft.js';
import { refusalIn, refuse, unlessRefused } from '../refusal.js';
import {
  addressOfBlock,
  allocateBlock,
  blockBytesFor,
  type CompactFitState,
  freeBlock,
  initialCompactFit,
} from './compact-fit.js';
import {
  addDescriptor,
  type DescriptorState,
  handOver,
  initialDescriptors,
  processOne,
  turnRing,
} from './descriptors.js';
import {
  type Id,
  isLive,
  type LifetimeEvent,
  type Lifetimes,
  type LiveObject,
  type Mutable,
  revived,
} from './lifetimes.js';
import { initialLifetimes, type LifetimeStep, stepLifetimes } from './meaning.js';
import { fillHole, freeInReap } from './reaps.js';
import { bump, freeRegion, initialRegions, type RegionsState } from './regions.js';

/** An object that has memory, whether or not it has run out. */
export interface HeldObject extends Pick<LiveObject, 'name' | 'sizeBytes' | 'finalizer' | 'region'> {
  /** Only in a region, where it never changes. */
  readonly regionAddress?: number;
}

/** The descriptor machine on compact-fit and regions. It asks the meaning what is allowed, but frees by its counters alone. */
export interface MemoryState {
  readonly config: MemoryConfig;
  readonly lifetimes: Lifetimes;
  readonly descriptors: DescriptorState;
  readonly fit: CompactFitState;
  readonly regions: RegionsState;
  readonly objects: Table<Id, HeldObject>;
}

export type MemoryEvent =
  | LifetimeEvent
  /** Under non-moving compaction, a move changes only the block table. */
  | { readonly type: 'finalized' | 'freed' | 'moved'; readonly id: Id; readonly object: string };

export interface MemoryStep {
  readonly state: MemoryState;
  readonly events: readonly MemoryEvent[];
}

/** A copy of the state, one level deep, which a step may change: all below that level is persistent. */
interface Next extends Mutable<MemoryState> {
  readonly descriptors: Mutable<DescriptorState>;
  readonly fit: Mutable<CompactFitState>;
  readonly regions: Mutable<RegionsState>;
}

export function initialMemory(given: Partial<MemoryConfig> = {}): MemoryState {
  const config = configWith(given);
  return {
    config,
    lifetimes: initialLifetimes(config),
    descriptors: initialDescriptors(),
    fit: initialCompactFit(config),
    regions: initialRegions(config),
    objects: emptyIdTable(),
  };
}

/** One operation. A refused one gives a single `refused` event and the same state. */
export function step(state: MemoryState, given: TraceStep, stepNumber = 0): MemoryStep {
  const operation = isAllocatorType(given.type) ? plainStep(given) : (given as Operation);
  if (!operation) return unlessRefused(state, () => refuse('bad-value', `short-term memory has no ${given.type}`));
  const meaning = stepLifetimes(state.lifetimes, operation, state.config, stepNumber, MAX_SIZE_BYTES);
  if (refusalIn(meaning.events)) return { state, events: meaning.events };
  return carryOut(state, operation, meaning);
}

/** Does to memory what the meaning has decided. */
export function carryOut(state: MemoryState, operation: Operation, meaning: LifetimeStep): MemoryStep {
  return unlessRefused(state, () => {
    const next = nextOf(state, meaning.state);
    const decided = meaning.events;
    const events: MemoryEvent[] = [...decided];
    const { thread = MAIN_THREAD } = operation;
    if (operation.type === 'end') handOver(next.descriptors, thread, MAIN_THREAD);
    if (operation.type === 'finalizer') {
      const id = present(next.lifetimes.names, operation.object);
      const { finalizer } = present(next.lifetimes.holders, id) as LiveObject;
      next.objects = next.objects.set(id, changed(present(next.objects, id), { finalizer }));
    }
    for (const event of decided) follow(next, event, events);
    if (next.descriptors.expired.size === 0) return { state: next, events };
    if (next.config.collection === 'eager') {
      for (const owner of [thread, MAIN_THREAD]) collect(next, owner, Number.POSITIVE_INFINITY, events);
    } else if (operation.type === 'collect') collect(next, thread, Number.POSITIVE_INFINITY, events);
    else if (operation.type === 'tick' || decided.some((event) => event.type === 'refreshed'))
      collect(next, thread, 1, events);
    return { state: next, events };
  });
}

export function nextOf({ config, descriptors, fit, regions, objects }: MemoryState, lifetimes: Lifetimes): Next {
  const { rings, expired, counters, count } = descriptors;
  return {
    config,
    lifetimes,
    descriptors: { rings, expired, counters, count },
    fit: { pool: fit.pool, classes: fit.classes, pages: fit.pages, blocks: fit.blocks },
    regions: { pool: regions.pool, pages: regions.pages, holes: regions.holes },
    objects,
  };
}

function follow(next: Next, event: LifetimeEvent, events: MemoryEvent[]): void {
  switch (event.type) {
    case 'born':
      allocate(next, event.id, event.object);
      break;
    case 'resized':
      resize(next, event.id, event.sizeBytes, events);
      break;
    case 'released':
      release(next, event.holder, events);
      break;
    case 'refreshed':
      addDescriptor(next.descriptors, event.holder, event.clock, event.ticks);
      break;
    case 'advanced':
      turnRing(next.descriptors, event.clock, event.thread, 1);
      break;
    case 'dropped':
      turnRing(next.descriptors, event.clock, event.thread, Number.POSITIVE_INFINITY);
      break;
    default:
      event.type satisfies 'ran-out' | 'refused';
  }
}

function allocate(next: Next, id: Id, { name, sizeBytes, region }: LiveObject): void {
  const { regions, config, objects } = next;
  const regionAddress =
    region === undefined
      ? undefined
      : (fillHole(regions, config, objects, region, id, sizeBytes) ?? bump(regions, config, region, id, sizeBytes));
  if (region === undefined) allocateBlock(next.fit, next.config, id, sizeBytes);
  next.objects = next.objects.set(id, { name, sizeBytes, region, regionAddress });
}

/** In place within a class; otherwise a new block first, so that a refusal leaves the old one. */
function resize(next: Next, id: Id, sizeBytes: number, events: MemoryEvent[]): void {
  const old = present(next.fit.blocks, id);
  next.objects = next.objects.set(id, changed(present(next.objects, id), { sizeBytes }));
  if (blockBytesFor(next.config, sizeBytes) === old.blockBytes) return;
  allocateBlock(next.fit, next.config, id, sizeBytes);
  announce(next, 'moved', freeBlock(next.fit, next.config, old), events);
}

function collect(next: Next, thread: string, most: number, events: MemoryEvent[]): void {
  for (let done = 0; done < most && next.descriptors.expired.has(thread); done++) {
    const holder = processOne(next.descriptors, next.config, thread);
    if (holder === undefined) continue;
    const object = next.objects.get(holder);
    if (object?.finalizer) announce(next, 'finalized', holder, events);
    if (object?.finalizer !== 'veto') release(next, holder, events);
    else {
      next.objects = next.objects.set(holder, changed(object, { finalizer: undefined }));
      next.lifetimes = revived(next.lifetimes, holder);
    }
  }
}

function release(next: Next, holder: Id, events: MemoryEvent[]): void {
  const block = next.fit.blocks.get(holder);
  const reap = next.objects.get(holder)?.region;
  if (reap !== undefined) freeInReap(next.regions, next.config, next.objects, reap, holder);
  for (const id of next.objects.has(holder) ? [holder] : freeRegion(next.regions, holder)) {
    announce(next, 'freed', id, events);
    next.objects = next.objects.delete(id);
  }
  if (!block) return;
  next.fit.blocks = next.fit.blocks.delete(holder);
  announce(next, 'moved', freeBlock(next.fit, next.config, block), events);
}

function announce(next: Next, type: 'finalized' | 'freed' | 'moved', id: Id | undefined, events: MemoryEvent[]): void {
  if (id !== undefined) events.push({ type, id, object: present(next.objects, id).name });
}

/** Where an object's payload is now. */
export function addressOf(state: MemoryState, id: Id): number {
  return present(state.objects, id).regionAddress ?? addressOfBlock(state.config, present(state.fit.blocks, id));
}

/** The same by name. Undefined if the program may not use such an object. */
export function addressOfObject(state: MemoryState, name: string): number | undefined {
  const id = state.lifetimes.names.get(name);
  return id !== undefined && isLive(state.lifetimes, id) ? addressOf(state, id) : undefined;
}
