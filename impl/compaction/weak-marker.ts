import type { Address } from '../../spec/compaction/heap.js';
import { IntStack } from '../int-stack.js';
import { EPHEMERON_WORDS, ExtrasTable, type Owner, weakSlotsOf } from './extras.js';
import { isMarked, NULL } from './layout.js';
import { Marker } from './marker.js';

/** The end of marking, which only a heap with pins, weak fields, ephemerons or finalizers has. */
export abstract class WeakMarker extends Marker {
  protected readonly extras = this.heap.extras ?? new ExtrasTable();
  /** The weak fields, keys and values that stay. From here on they are adjusted as roots are. */
  protected readonly weakSlots = new IntStack();
  /** The objects whose finalizers are due. */
  protected due: Address[] = [];

  protected override mark(): void {
    super.mark();
    this.weakSlots.length = 0;
    this.due = [];
    if (this.extras.isEmpty) return;
    const { memory, extras } = this;
    const objects = extras.objects();
    const owners = objects.map((object) => weakSlotsOf(memory, object, extras.of(object)));
    for (const object of objects) if (extras.of(object).pinned) this.markObject(object);
    this.markValues(owners, new Set());
    // What only a finalizer keeps counts as dead for every weak field, so their fate is fixed first.
    const doomed = this.doomedSlots(owners);
    this.due = objects.filter((object) => extras.of(object).finalizer && !this.isLive(object));
    for (const object of this.due) this.keepForFinalizer(object);
    if (this.due.length > 0) this.markValues(owners, doomed);
    for (const { object, start, end } of owners) {
      if (!this.isLive(object)) continue;
      for (let slot = start; slot < end; slot++) if (memory[slot] !== NULL) this.settle(slot, doomed.has(slot));
    }
  }

  protected isLive(target: Address): boolean {
    return target !== NULL && isMarked(this.memory[target]);
  }

  protected keepForFinalizer(object: Address): void {
    this.markObject(object);
  }

  /** Marks on until every ephemeron with a live owner and a live key has a live value. Each waits for what it lacks. */
  protected markValues(owners: readonly Owner[], doomed: ReadonlySet<Address>): void {
    const { memory, stack } = this;
    const waiting = new Map<Address, (readonly [owner: Address, keySlot: Address])[]>();
    const consider = (owner: Address, keySlot: Address): void => {
      const awaited = this.isLive(owner) ? memory[keySlot] : owner;
      if (this.isLive(awaited)) this.markObject(memory[keySlot + 1]);
      else if (waiting.has(awaited)) waiting.get(awaited)?.push([owner, keySlot]);
      else waiting.set(awaited, [[owner, keySlot]]);
    };
    for (const { object, firstKey, end } of owners) {
      for (let slot = firstKey; slot < end; slot += EPHEMERON_WORDS)
        if (memory[slot + 1] !== NULL && !doomed.has(slot)) consider(object, slot);
    }
    do {
      while (stack.length > 0) {
        const object = stack.pop();
        this.scan(object);
        for (const [owner, keySlot] of waiting.get(object) ?? []) consider(owner, keySlot);
      }
    } while (this.visitDeferredSlots());
  }

  protected doomedSlots(owners: readonly Owner[]): Set<Address> {
    const { memory } = this;
    const doomed = new Set<Address>();
    for (const { start, firstKey, end } of owners) {
      for (let slot = start; slot < firstKey; slot++) if (!this.isLive(memory[slot])) doomed.add(slot);
      for (let slot = firstKey; slot < end; slot += EPHEMERON_WORDS)
        if (!this.isLive(memory[slot])) doomed.add(slot).add(slot + 1);
    }
    return doomed;
  }

  /** The target of a slot that stays is marked already, so a visit only lets SRC take note of the referent. */
  protected settle(slot: Address, isDoomed: boolean): void {
    if (isDoomed) this.memory[slot] = NULL;
    else {
      this.visit(slot, this.memory[slot]);
      this.weakSlots.push(slot);
    }
  }

  protected forRootsAndWeakSlots(adjust: (slot: Address) => void): void {
    for (const { items, length } of [this.heap.rootSlots, this.weakSlots])
      for (let index = 0; index < length; index++) adjust(items[index]);
  }
}
