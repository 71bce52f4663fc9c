import type { Address } from '../../spec/compaction/heap.js';
import { referenceCountOf, sizeOf } from './layout.js';

/**
 * What an object has beyond strong references. It is kept in a table beside the heap, and weak fields lie at the end
 * of an object's data, so no loop over objects or references has to ask about any of it.
 */
export interface Extras {
  readonly weak: number;
  readonly ephemerons: number;
  readonly pinned: boolean;
  readonly finalizer: boolean;
}

export const NO_EXTRAS: Extras = { weak: 0, ephemerons: 0, pinned: false, finalizer: false };

/** A key, then its value. */
export const EPHEMERON_WORDS = 2;

/** An object whose weak fields run from `start` to `firstKey`, and whose ephemerons from there to `end`. */
export interface Owner {
  readonly object: Address;
  readonly start: Address;
  readonly firstKey: Address;
  readonly end: Address;
}

export function weakSlotsOf(memory: Int32Array, object: Address, { weak, ephemerons }: Extras): Owner {
  const end = object + sizeOf(memory, object) - referenceCountOf(memory, object);
  const firstKey = end - EPHEMERON_WORDS * ephemerons;
  return { object, start: firstKey - weak, firstKey, end };
}

export class ExtrasTable {
  private entries = new Map<Address, Extras>();
  /** A field, since the mutator asks at each access to data. */
  isEmpty = true;
  /** The objects whose finalizers the last collection found due, in address order. */
  private due: Address[] = [];

  of(object: Address): Extras {
    return this.isEmpty ? NO_EXTRAS : (this.entries.get(object) ?? NO_EXTRAS);
  }

  change(object: Address, change: Partial<Extras>): void {
    const extras = { ...this.of(object), ...change };
    if (extras.weak + extras.ephemerons > 0 || extras.pinned || extras.finalizer) this.entries.set(object, extras);
    else this.entries.delete(object);
    this.isEmpty = this.entries.size === 0;
  }

  takeDue(): Address[] {
    return this.due.splice(0);
  }

  /** In address order. */
  objects(): Address[] {
    return this.isEmpty ? [] : [...this.entries.keys()].sort((left, right) => left - right);
  }

  /** Ends a collection: keeps the survivors' entries, under their new addresses. `due` lose their finalizers. */
  follow(destinations: ReadonlyMap<Address, Address>, due: readonly Address[]): void {
    if (this.isEmpty) return;
    for (const object of due) this.change(object, { finalizer: false });
    const entries = new Map<Address, Extras>();
    for (const [object, extras] of this.entries) {
      const destination = destinations.get(object);
      if (destination !== undefined) entries.set(destination, extras);
    }
    this.entries = entries;
    this.isEmpty = entries.size === 0;
    this.due = due.map((object) => destinations.get(object) as Address).sort((left, right) => left - right);
  }
}
