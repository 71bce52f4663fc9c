import type { Address, CollectorSettings, Heap, HeapObject, Slot } from '../../spec/compaction/heap.js';
import { settingsWith } from '../../spec/compaction/validate.js';
import { present } from '../draft.js';
import { adjust, adjustAlways, adjustIfMoved, forward, move } from './lisp2.js';
import { destinationsOf, slotAt } from './meaning.js';
import { objectsByAddress, survival } from './reachability.js';
import {
  type Collection,
  classSlotOf,
  fallBack,
  fieldSlotsOf,
  isMarked,
  markAndSaveHeader,
  markedObjects,
  pointerIn,
  rootSlotsOf,
  runPhases,
  settleWeakFields,
  type Work,
  type Workspace,
  write,
} from './workspace.js';

/** What marking does with a slot, besides marking its target. */
export type Treatment = CollectorSettings['rootPolicy'] | 'class';

type AdjustEntry = (work: Work, slot: Slot) => void;

/** The Single-Referent Collector, sections 3.1 to 3.5. */
export function src(heap: Heap, settings: Partial<CollectorSettings> = {}): Collection {
  return collect(heap, settingsWith(settings), adjustIfMoved);
}

/** SRC with Table II as printed, which rewrites every overflow entry. */
export function srcAsPrinted(heap: Heap, settings: Partial<CollectorSettings> = {}): Collection {
  return collect(heap, settingsWith(settings), adjustAlways);
}

function collect(heap: Heap, settings: CollectorSettings, adjustEntry: AdjustEntry): Collection {
  return runPhases(heap, {
    mark: (work) => markAndThread(work, heap, settings),
    forward: (work) => (work.fellBack ? goOnAsLisp2(work, heap) : forwardAndAdjust(work, heap, adjustEntry)),
    move,
  });
}

/** Table I, and then the same for the weak fields, once it is known which of them stay. */
function markAndThread(work: Work, heap: Heap, settings: CollectorSettings): void {
  const objects = objectsByAddress(heap);
  const pending: [Slot, Treatment][] = rootSlotsOf(heap).map((slot) => [slot, settings.rootPolicy]);
  const markObject = (object: HeapObject): void => {
    if (isMarked(work, object.address)) return;
    markAndSaveHeader(work, object);
    pending.push([classSlotOf(object), 'class']);
    for (const index of object.references.keys()) pending.push([slotAt(object, index), 'thread']);
  };
  const visitPending = (): void => {
    for (const [slot, treatment] of pending) {
      const target = pointerIn(work, slot);
      if (target === null) continue;
      markObject(present(objects, target));
      // A class word marks its class but is never threaded.
      if (treatment === 'class' || work.fellBack) continue;
      if (treatment === 'thread' && !hasReferent(work, target)) work.markWords.set(target, { kind: 'threaded', slot });
      else if (work.overflow.length < settings.overflowBound) work.overflow.push(slot);
      else fallBack(work);
    }
    pending.length = 0;
  };
  for (const object of heap.objects) if (object.pinned || object.finalizer) markObject(object);
  visitPending();

  const survivors = survival(heap);
  settleWeakFields(work, survivors);
  for (const object of survivors.live)
    for (const slot of fieldSlotsOf(object).slice(object.references.length)) pending.push([slot, 'thread']);
  visitPending();
}

/** Table II. Address order takes the classes first, as section 3.5 requires. */
function forwardAndAdjust(work: Work, heap: Heap, adjustEntry: AdjustEntry): void {
  const live = markedObjects(work, heap);
  const destinations = destinationsOf(heap.spaces, live);
  for (const object of live) {
    const word = present(work.markWords, object.address);
    const to = present(destinations, object.address);
    work.markWords.set(object.address, { kind: 'forwarded', to });
    if (to !== object.address && word.kind === 'threaded') write(work, word.slot, to);
    adjustIfMoved(work, classSlotOf(object));
  }
  for (const slot of work.overflow) adjustEntry(work, slot);
}

/** Section 3.4. Threading overwrote no pointer, so what Lisp2 needs from marking is all there. */
function goOnAsLisp2(work: Work, heap: Heap): void {
  forward(work, heap);
  adjust(work, heap);
}

function hasReferent(work: Workspace, address: Address): boolean {
  return present(work.markWords, address).kind === 'threaded';
}
