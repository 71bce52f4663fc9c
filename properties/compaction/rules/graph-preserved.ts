import type { Address, Heap, HeapObject, Reference } from '../../../spec/compaction/heap.js';
import type { Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';

/** An object from before a collection, and where the pointers to it lead now. */
export interface Sighting {
  readonly object: HeapObject;
  readonly address: Address;
}

export type Contents = Pick<HeapObject, 'references' | 'data' | 'header' | 'classAddress'>;

/** Reads what each sighted object holds now. Undefined: nothing of its shape is there. */
export type Look = (sightings: readonly Sighting[]) => Dialogue<readonly (Contents | undefined)[]>;

/**
 * Walks the old and the new graph side by side from the roots. That tells which object is which, so a subject needs
 * no room for an identity in its objects. Returns the reachable objects as they are now, in their old order.
 * `found` has them as it goes, for a caller that wants to see how far it came.
 */
export function* followGraph(
  judge: Judge,
  before: Heap,
  roots: readonly Reference[],
  look: Look,
  found = new Map<HeapObject, HeapObject>(),
): Dialogue<HeapObject[]> {
  const objects = new Map(before.objects.map((object) => [object.address, object]));
  const addresses = new Map<HeapObject, Address>();
  const occupants = new Map<Address, HeapObject>();
  let level: (Sighting & { readonly pointer: () => string })[] = [];

  const follow = (
    was: Reference,
    now: Reference | undefined,
    owner: HeapObject | undefined,
    index: number | 'class',
  ): void => {
    const target = was === null ? undefined : objects.get(was);
    const known = target && addresses.get(target);
    if (now === (target ? known : null) && now !== undefined) return;
    const pointer = (): string => (owner ? `${owner.name}[${index}]` : `root ${index}`);
    const complaint = misdirection(target, now, addresses, occupants);
    judge.insist('compaction.graph-preserved', complaint === undefined, () => ({
      object: (owner ?? target)?.name,
      note: `${pointer()} is wrong`,
      explanation: `${pointer()} ${target ? `led to ${target.name}` : 'was null'} before the collection. ${complaint}`,
    }));
    if (!target || typeof now !== 'number' || addresses.has(target)) return;
    addresses.set(target, now);
    occupants.set(now, target);
    level.push({ object: target, address: now, pointer });
  };

  judge.count('compaction.graph-preserved');
  for (const [index, root] of before.roots.entries()) follow(root.target, roots[index], undefined, index);
  while (level.length > 0) {
    const sightings = level;
    level = [];
    const seen = yield* look(sightings);
    for (const [position, { object, address, pointer }] of sightings.entries()) {
      const contents = seen[position];
      judge.insist('compaction.graph-preserved', contents !== undefined, () => ({
        object: object.name,
        note: `${object.name} is lost`,
        explanation: `${pointer()} led to ${object.name}, at ${object.address}. Now it holds ${address}, where no object of that shape starts.`,
      }));
      found.set(object, { ...object, ...contents, address });
      follow(object.classAddress, contents.classAddress, object, 'class');
      for (let index = 0; index < object.references.length; index++)
        follow(object.references[index], contents.references[index], object, index);
    }
    yield;
  }
  return before.objects.flatMap((object) => found.get(object) ?? []);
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
