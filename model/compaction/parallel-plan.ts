import {
  type Address,
  type CollectorSettings,
  contains,
  type Heap,
  type HeapObject,
} from '../../spec/compaction/heap.js';
import { present } from '../draft.js';
import { destinationsOf } from './meaning.js';
import { markedObjects, type Workspace } from './workspace.js';

/** The objects whose destination starts in one block. The last may reach into the blocks after it. */
export interface Fill {
  readonly objects: readonly HeapObject[];
  /** The objects of other blocks that lie where these will go. */
  readonly inTheWay: readonly HeapObject[];
}

/** How parallel SRC shares out phases II and III, from the live words in each block. */
export interface Plan {
  readonly live: readonly HeapObject[];
  readonly destinations: ReadonlyMap<Address, Address>;
  /** The permanent space, which comes first and is not shared out. */
  readonly classes: readonly HeapObject[];
  /** For each worker: whole blocks, with about as many live words as any other's. */
  readonly chunks: readonly (readonly HeapObject[])[];
  readonly fills: readonly Fill[];
}

export function planFor(workspace: Workspace, heap: Heap, { workers, blockWords }: CollectorSettings): Plan {
  const live = markedObjects(workspace, heap);
  const destinations = destinationsOf(heap.spaces, live);
  const isClass = ({ address }: HeapObject): boolean =>
    heap.spaces[0].role === 'permanent' && contains(heap.spaces[0], address);
  const byBlock = (objects: readonly HeapObject[], addressOf: (object: HeapObject) => Address): HeapObject[][] => {
    const blockOf = (object: HeapObject | undefined): number =>
      object ? Math.floor(addressOf(object) / blockWords) : -1;
    const blocks: HeapObject[][] = [];
    objects.forEach((object, index) => {
      if (blockOf(object) !== blockOf(objects[index - 1])) blocks.push([]);
      blocks[blocks.length - 1].push(object);
    });
    return blocks;
  };
  const liveWords = (objects: readonly HeapObject[]): number =>
    objects.reduce((sum, object) => sum + object.sizeWords, 0);

  const others = live.filter((object) => !isClass(object));
  const share = liveWords(others) / workers;
  const chunks = Array.from({ length: workers }, (): HeapObject[] => []);
  let wordsBefore = 0;
  for (const block of byBlock(others, (object) => object.address)) {
    chunks[Math.floor(wordsBefore / share)].push(...block);
    wordsBefore += liveWords(block);
  }

  const destinationOf = (object: HeapObject): Address => present(destinations, object.address);
  const fills = byBlock(live, destinationOf).map((objects) => {
    const last = objects[objects.length - 1];
    const [start, end] = [destinationOf(objects[0]), destinationOf(last) + last.sizeWords];
    const inTheWay = live.filter(
      (other) => other.address < Math.min(end, objects[0].address) && other.address + other.sizeWords > start,
    );
    return { objects, inTheWay };
  });
  return { live, destinations, classes: live.filter(isClass), chunks, fills };
}
