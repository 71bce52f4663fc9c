import { objectsByAddress } from '../../../model/compaction/reachability.js';
import type { FieldIndex } from '../../../spec/compaction/fields.js';
import type { Address, Heap, HeapObject, Reference } from '../../../spec/compaction/heap.js';
import type { Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import type { Fate } from './sliding.js';

const RULE = 'compaction.graph-preserved';

/** Which of its owner's pointers; without an owner, which root or what else keeps the object. */
type Index = FieldIndex | 'class' | 'pin' | 'finalizer';

/** An object from before a collection, and where the pointers to it lead now. */
export interface Sighting {
  readonly object: HeapObject;
  readonly address: Address;
}

export type Contents = Pick<HeapObject, 'references' | 'data' | 'header' | 'classAddress'>;

/** Reads what each sighted object holds now. Undefined: nothing of its shape is there. */
export type Look = (sightings: readonly Sighting[]) => Dialogue<readonly (Contents | undefined)[]>;

/**
 * Walks the old and the new graph side by side. That tells which object is which, so a subject needs no room for an
 * identity in its objects.
 */
export class GraphWalk {
  /** Each object from before the collection that has been read, as it is now. */
  readonly found = new Map<HeapObject, HeapObject>();
  readonly objects: ReadonlyMap<Address, HeapObject>;
  private readonly addresses = new Map<HeapObject, Address>();
  private readonly occupants = new Map<Address, HeapObject>();
  private level: (Sighting & { readonly owner?: HeapObject; readonly index: Index })[] = [];

  constructor(
    private readonly judge: Judge,
    private readonly before: Heap,
    private readonly look: Look,
  ) {
    this.objects = objectsByAddress(before);
  }

  *fromRoots(roots: readonly Reference[]): Dialogue {
    this.judge.count(RULE);
    for (const [index, root] of this.before.roots.entries()) this.follow(root.target, roots[index], undefined, index);
    yield* this.drain();
  }

  /** Where the pointers met so far lead that led to `was`. */
  addressOf(was: Reference): Address | undefined {
    const object = was === null ? undefined : this.objects.get(was);
    return object && this.addresses.get(object);
  }

  /** Takes note of a pointer that held `was`, and holds `now`. */
  follow(was: Reference, now: Reference | undefined, owner: HeapObject | undefined, index: Index): void {
    const { addresses, occupants } = this;
    const target = was === null ? undefined : this.objects.get(was);
    if (now === (target ? addresses.get(target) : null) && now !== undefined) return;
    const complaint = misdirection(target, now, addresses, occupants);
    this.judge.insist(RULE, complaint === undefined, () => ({
      object: (owner ?? target)?.name,
      note: `${pointerName(owner, index)} is wrong`,
      explanation: `${pointerName(owner, index)} ${target ? `led to ${target.name}` : 'was null'} before the collection. ${complaint}`,
    }));
    if (!target || typeof now !== 'number') return;
    addresses.set(target, now);
    occupants.set(now, target);
    this.level.push({ object: target, address: now, owner, index });
  }

  /** Reads all that the noted pointers lead to. */
  *drain(onFound?: (object: HeapObject) => void): Dialogue {
    while (this.level.length > 0) {
      const sightings = this.level;
      this.level = [];
      const seen = yield* this.look(sightings);
      sightings.forEach(({ object, address, owner, index }, position) => {
        const contents = seen[position];
        this.judge.insist(RULE, contents !== undefined, () => ({
          object: object.name,
          note: `${object.name} is lost`,
          explanation: `${pointerName(owner, index)} led to ${object.name}, at ${object.address}. Now it holds ${address}, where no object of that shape starts.`,
        }));
        const { header, classAddress, data, references } = contents;
        const { name, sizeWords } = object;
        this.found.set(object, { name, address, sizeWords, header, classAddress, data, references });
        this.follow(object.classAddress, classAddress, object, 'class');
        for (let field = 0; field < object.references.length; field++)
          this.follow(object.references[field], references[field], object, field);
        onFound?.(object);
      });
      yield;
    }
  }

  /** In their old order. */
  fates(): Fate[] {
    const fates: Fate[] = [];
    for (const object of this.before.objects) {
      const now = this.found.get(object);
      if (now) fates.push([object, now]);
    }
    return fates;
  }
}

function pointerName(owner: HeapObject | undefined, index: Index): string {
  if (owner) return `${owner.name}[${index}]`;
  return typeof index === 'number' ? `root ${index}` : `The ${index}`;
}

function misdirection(
  target: HeapObject | undefined,
  now: Reference | undefined,
  addresses: ReadonlyMap<HeapObject, Address>,
  occupants: ReadonlyMap<Address, HeapObject>,
): string | undefined {
  if (now === undefined) return 'Now it is gone.';
  if (!target) return now === null ? undefined : `Now it holds ${now}.`;
  if (now === null) return 'Now it is null.';
  const known = addresses.get(target);
  if (known !== undefined)
    return known === now ? undefined : `Now it holds ${now}, but another pointer finds ${target.name} at ${known}.`;
  const occupant = occupants.get(now);
  return occupant && `Now it holds ${now}, where another pointer finds ${occupant.name}.`;
}
