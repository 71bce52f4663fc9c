import { BLANK_HEADER, type Heap, type Slot } from '../../spec/compaction/heap.js';
import { present } from '../draft.js';
import { destinationsOf } from './meaning.js';
import { survival } from './reachability.js';
import {
  type Collection,
  classSlotOf,
  fieldSlotsOf,
  forwardingAddress,
  markAndSaveHeader,
  markedObjects,
  place,
  pointerIn,
  restoreHeaders,
  rootSlotsOf,
  runPhases,
  settleWeakFields,
  type Work,
  write,
} from './workspace.js';

/** Section 2.1. */
export function lisp2(heap: Heap): Collection {
  return runPhases(heap, { mark, forward, adjust, move });
}

function mark(work: Work, heap: Heap): void {
  const survivors = survival(heap);
  for (const object of survivors.live) markAndSaveHeader(work, object);
  settleWeakFields(work, survivors);
}

export function forward(work: Work, heap: Heap): void {
  for (const [address, to] of destinationsOf(heap.spaces, markedObjects(work, heap))) {
    work.markWords.set(address, { kind: 'forwarded', to });
  }
}

/** Every pointer is read and rewritten, whether or not its target moves. */
export function adjust(work: Work, heap: Heap): void {
  const live = markedObjects(work, heap);
  for (const slot of [...rootSlotsOf(heap), ...live.flatMap(fieldSlotsOf)]) adjustAlways(work, slot);
  for (const object of live) adjustIfMoved(work, classSlotOf(object));
}

export function adjustAlways(work: Work, slot: Slot): void {
  const target = pointerIn(work, slot);
  if (target !== null) write(work, slot, forwardingAddress(work, target));
}

export function adjustIfMoved(work: Work, slot: Slot): void {
  const target = present(work.slots, slot);
  if (typeof target === 'number' && forwardingAddress(work, target) !== target) adjustAlways(work, slot);
}

/** Also SRC's Table III. */
export function move(work: Work, heap: Heap): void {
  for (const object of markedObjects(work, heap)) {
    place(work, object, forwardingAddress(work, object.address), BLANK_HEADER);
  }
  restoreHeaders(work);
}
