import type { Draft } from 'immer';
import { fieldsOf } from '../../spec/compaction/fields.js';
import {
  type Address,
  BLANK_HEADER,
  fieldSlot,
  type Header,
  type Heap,
  type HeapObject,
  type Reference,
  rootSlot,
  type Slot,
} from '../../spec/compaction/heap.js';
import { present } from '../draft.js';
import { fitted, rebuilt, slotAt, slotValues } from './meaning.js';
import type { Survival } from './reachability.js';

/** What a collector may put in a mark word. Jonkers also passes these through slots. */
export type MarkWord =
  | { readonly kind: 'unmarked'; readonly header: Header }
  | { readonly kind: 'marked'; readonly header: Header }
  | { readonly kind: 'threaded'; readonly slot: Slot }
  | { readonly kind: 'forwarded'; readonly to: Address };

export type CollectionEvent =
  | { readonly type: 'slot-written'; readonly slot: Slot; readonly value: Reference | MarkWord }
  | { readonly type: 'moved'; readonly object: string; readonly from: Address; readonly to: Address }
  | { readonly type: 'finalized'; readonly object: string }
  | { readonly type: 'fell-back' | 'ran-serially' };

/** A heap in mid-collection. Objects are keyed by the address that they had at the start. */
export interface Workspace {
  readonly markWords: ReadonlyMap<Address, MarkWord>;
  readonly slots: ReadonlyMap<Slot, Reference | MarkWord>;
  /** Where the objects that were put in their final place are now. */
  readonly placed: ReadonlyMap<Address, Address>;
  readonly savedHeaders: ReadonlyMap<Address, Header>;
  readonly overflow: readonly Slot[];
  readonly fellBack: boolean;
  readonly events: readonly CollectionEvent[];
}

export type Work = Draft<Workspace>;
export type Phase = (work: Work, heap: Heap) => void;

export interface Collection {
  readonly heap: Heap;
  readonly events: readonly CollectionEvent[];
  /** The workspace as each phase left it. */
  readonly phases: readonly { readonly name: string; readonly workspace: Workspace }[];
}

export function runPhases(heap: Heap, phases: Readonly<Record<string, Phase>>): Collection {
  let workspace = openWorkspace(heap);
  const history = Object.entries(phases).map(([name, phase]) => {
    const work = copyOf(workspace);
    phase(work, heap);
    workspace = work;
    return { name, workspace };
  });
  return { heap: closeWorkspace(heap, workspace), events: workspace.events, phases: history };
}

/** For a phase to change. Entries are replaced, never changed, so the copy can be shallow. */
export function copyOf(workspace: Workspace): Work {
  return {
    markWords: new Map(workspace.markWords),
    slots: new Map(workspace.slots),
    placed: new Map(workspace.placed),
    savedHeaders: new Map(workspace.savedHeaders),
    overflow: [...workspace.overflow],
    fellBack: workspace.fellBack,
    events: [...workspace.events],
  };
}

export function openWorkspace(heap: Heap): Workspace {
  return {
    markWords: new Map(heap.objects.map(({ address, header }) => [address, { kind: 'unmarked', header }])),
    slots: slotValues(heap),
    placed: new Map(),
    savedHeaders: new Map(),
    overflow: [],
    fellBack: false,
    events: [],
  };
}

/** Reads the heap off the workspace: only what the phases wrote counts. */
export function closeWorkspace(heap: Heap, workspace: Workspace): Heap {
  const finalized = new Set(
    workspace.events.filter((event) => event.type === 'finalized').map((event) => event.object),
  );
  const objects = heap.objects
    .filter((object) => workspace.placed.has(object.address))
    .map((object) => {
      const word = present(workspace.markWords, object.address);
      if (word.kind !== 'unmarked') throw new Error(`the mark word of ${object.name} is left ${word.kind}`);
      const read = (_: Reference, position: number | 'class'): Reference =>
        pointerIn(workspace, position === 'class' ? classSlotOf(object) : slotAt(object, position));
      const after = rebuilt(object, present(workspace.placed, object.address), read, word.header);
      return finalized.has(object.name) ? Object.assign(after, { finalizer: undefined }) : after;
    });
  const roots = heap.roots.map(({ registeredTwice }, index) => ({
    target: pointerIn(workspace, rootSlot(index)),
    registeredTwice,
  }));
  return { spaces: fitted(heap.spaces, objects), objects, roots };
}

export const rootSlotsOf = (heap: Heap): Slot[] => heap.roots.map((_, index) => rootSlot(index));
export const classSlotOf = (object: HeapObject): Slot => fieldSlot(object.name, 'class');
export const fieldSlotsOf = (object: HeapObject): Slot[] =>
  fieldsOf(object).map((_, position) => slotAt(object, position));

export function pointerIn(work: Workspace, slot: Slot): Reference {
  const value = present(work.slots, slot);
  if (value !== null && typeof value !== 'number') throw new Error(`${slot} is threaded and holds no pointer`);
  return value;
}

export function write(work: Work, slot: Slot, value: Reference | MarkWord): void {
  work.slots.set(slot, value);
  work.events.push({ type: 'slot-written', slot, value });
}

export function isMarked(work: Workspace, address: Address): boolean {
  return present(work.markWords, address).kind !== 'unmarked';
}

export function markedObjects(work: Workspace, heap: Heap): HeapObject[] {
  return heap.objects.filter((object) => isMarked(work, object.address));
}

export function forwardingAddress(work: Workspace, address: Address): Address {
  const word = present(work.markWords, address);
  if (word.kind !== 'forwarded') throw new Error(`the object at ${address} is not forwarded yet`);
  return word.to;
}

/** Marks an object and frees its mark word for the collector's use. */
export function markAndSaveHeader(work: Work, { address, header }: HeapObject): void {
  if (header.hash !== 0 || header.locked || header.age !== 0) work.savedHeaders.set(address, header);
  work.markWords.set(address, { kind: 'marked', header: BLANK_HEADER });
}

/** The end of marking: clears the weak fields of survivors whose targets died, and names the finalizers that are due. */
export function settleWeakFields(work: Work, { live, settled }: Survival): void {
  live.forEach((object, index) => {
    if (settled[index] === object) return;
    const fields = fieldsOf(object);
    fieldsOf(settled[index]).forEach((target, position) => {
      if (target !== fields[position]) write(work, slotAt(object, position), target);
    });
    if (object.finalizer && !settled[index].finalizer) work.events.push({ type: 'finalized', object: object.name });
  });
}

export function fallBack(work: Work): void {
  work.fellBack = true;
  work.events.push({ type: 'fell-back' });
}

export function restoreHeaders(work: Work): void {
  for (const [address, header] of work.savedHeaders) work.markWords.set(address, { kind: 'unmarked', header });
  work.savedHeaders.clear();
}

export function place(work: Work, object: HeapObject, to: Address, header: Header): void {
  work.placed.set(object.address, to);
  work.markWords.set(object.address, { kind: 'unmarked', header });
  if (to !== object.address) work.events.push({ type: 'moved', object: object.name, from: object.address, to });
}
