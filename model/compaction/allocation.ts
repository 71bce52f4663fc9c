import { type Address, contains, type Heap, type Space, type SpaceRole } from '../../spec/compaction/heap.js';
import type { MutatorConfig } from '../../spec/compaction/program.js';
import { slide } from './meaning.js';
import { freeWords, minorCollection, spaceOf } from './minor.js';

export interface Collected {
  readonly type: 'collected';
  readonly kind: 'minor' | 'full';
}

/** An object's finalizer has run, and saw these data words. */
export interface Finalized {
  readonly type: 'finalized';
  readonly data: readonly number[];
}

export interface Room {
  readonly heap: Heap;
  readonly events: readonly (Collected | Finalized)[];
  /** Undefined: the heap is full. */
  readonly address?: Address;
}

function collected(kind: Collected['kind'], before: Heap, heap: Heap): Room {
  const hadFinalizer = new Set(before.objects.filter(({ finalizer }) => finalizer).map(({ name }) => name));
  const due = heap.objects.filter(({ name, finalizer }) => hadFinalizer.has(name) && !finalizer);
  return {
    heap,
    events: [{ type: 'collected', kind }, ...due.map(({ data }) => ({ type: 'finalized', data }) as const)],
  };
}

export function collectFull(heap: Heap): Room {
  return collected('full', heap, slide(heap));
}

export function collectMinor(heap: Heap, config: MutatorConfig): Room {
  const after = minorCollection(heap, config.tenuringAge);
  return after ? collected('minor', heap, after) : collectFull(heap);
}

/** The last resort: the old space keeps no dead word. */
function collectTightly(heap: Heap): Room {
  const spaces = heap.spaces.map((space) => (space.role === 'old' ? { ...space, deadRatio: 0 } : space));
  const { heap: after, events } = collectFull({ ...heap, spaces });
  const restored = after.spaces.map((space, index) => ({ ...heap.spaces[index], top: space.top }));
  return { heap: { ...after, spaces: restored }, events };
}

export function homeOf(heap: Heap, config: MutatorConfig, sizeWords: number): SpaceRole {
  if (spaceOf(heap, 'large') && sizeWords >= config.largeWords) return 'large';
  return sizeWords <= (spaceOf(heap, 'eden')?.capacityWords ?? 0) ? 'eden' : 'old';
}

/** Collects, harder each time, until `home` has room. What eden cannot take after a collection goes to the old space. */
export function findRoom(heap: Heap, config: MutatorConfig, home: SpaceRole, sizeWords: number): Room {
  const first = home === 'eden' ? (full: Heap): Room => collectMinor(full, config) : collectFull;
  let room: Room = { heap, events: [], address: fit(heap, home, sizeWords) };
  for (const collect of [first, collectTightly]) {
    if (room.address !== undefined) break;
    const after = collect(room.heap);
    const address =
      fit(after.heap, home, sizeWords) ?? (home === 'eden' ? fit(after.heap, 'old', sizeWords) : undefined);
    room = { heap: after.heap, events: [...room.events, ...after.events], address };
  }
  return room;
}

function fit(heap: Heap, role: SpaceRole, sizeWords: number): Address | undefined {
  const space = spaceOf(heap, role);
  if (!space) return undefined;
  const hole = role === 'large' ? firstHole(heap, space, sizeWords) : undefined;
  return hole ?? (freeWords(space) >= sizeWords ? space.top : undefined);
}

/** Large objects never move, so their space reuses its fillers. */
function firstHole(heap: Heap, space: Space, sizeWords: number): Address | undefined {
  let end = space.start;
  for (const object of heap.objects.filter(({ address }) => contains(space, address))) {
    if (object.address - end >= sizeWords) return end;
    end = object.address + object.sizeWords;
  }
  return undefined;
}
