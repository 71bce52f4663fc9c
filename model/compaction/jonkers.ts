import type { Address, Header, Heap, Slot } from '../../spec/compaction/heap.js';
import { present } from '../draft.js';
import { destinationsOf } from './meaning.js';
import { survival } from './reachability.js';
import {
  type Collection,
  classSlotOf,
  fieldSlotsOf,
  type MarkWord,
  markedObjects,
  place,
  pointerIn,
  rootSlotsOf,
  runPhases,
  settleWeakFields,
  type Work,
  write,
} from './workspace.js';

/** Section 2.2. No header is saved: it travels to the end of its object's chain and comes back. */
export function jonkers(heap: Heap): Collection {
  return runPhases(heap, { mark, 'update-forward': updateForward, 'update-backward': updateBackwardAndMove });
}

export function mark(work: Work, heap: Heap): void {
  const survivors = survival(heap);
  for (const { address, header } of survivors.live) work.markWords.set(address, { kind: 'marked', header });
  settleWeakFields(work, survivors);
}

/** When the scan reaches an object, its chain holds the roots and the fields to its left. */
function updateForward(work: Work, heap: Heap): void {
  const live = markedObjects(work, heap);
  const destinations = destinationsOf(heap.spaces, live);
  for (const slot of rootSlotsOf(heap)) thread(work, slot);
  for (const object of live) {
    unthread(work, object.address, present(destinations, object.address));
    const { classAddress } = object;
    if (classAddress !== null && destinations.get(classAddress) !== classAddress) thread(work, classSlotOf(object));
    for (const slot of fieldSlotsOf(object)) thread(work, slot);
  }
}

/** Now a chain holds the fields to the right and the object's own, none of which has moved yet. */
function updateBackwardAndMove(work: Work, heap: Heap): void {
  const live = markedObjects(work, heap);
  const destinations = destinationsOf(heap.spaces, live);
  for (const object of live) {
    const to = present(destinations, object.address);
    place(work, object, to, unthread(work, object.address, to));
  }
}

function thread(work: Work, slot: Slot): void {
  const target = pointerIn(work, slot);
  if (target === null) return;
  write(work, slot, present(work.markWords, target));
  work.markWords.set(target, { kind: 'threaded', slot });
}

/** Points every slot of the chain at `to`, and returns the header from its end. */
function unthread(work: Work, address: Address, to: Address): Header {
  let word: MarkWord = present(work.markWords, address);
  while (word.kind === 'threaded') {
    const next = present(work.slots, word.slot) as MarkWord;
    write(work, word.slot, to);
    word = next;
  }
  if (word.kind !== 'marked') throw new Error(`the chain of the object at ${address} ends in no header`);
  work.markWords.set(address, word);
  return word.header;
}
