import { type Fields, weakFieldsOf, withExtras } from '../../spec/compaction/fields.js';
import {
  type Address,
  BLANK_HEADER,
  contains,
  HEADER_WORDS,
  type Heap,
  type HeapObject,
  MAX_HASH,
  MAX_HEAP_WORDS,
  type Reference,
  type SpaceRole,
} from '../../spec/compaction/heap.js';
import {
  CLASS_SHAPE,
  emptySpaces,
  METACLASS_SHAPE,
  type MutatorConfig,
  type MutatorOperation,
  WEAK_DATA_WORDS,
} from '../../spec/compaction/program.js';
import type { Refusal } from '../../spec/errors.js';
import { isWhole } from '../../spec/words.js';
import { refusal } from '../refusal.js';
import {
  type Collected,
  collectFull,
  collectMinor,
  type Finalized,
  findRoom,
  homeOf,
  type Room,
} from './allocation.js';
import { fitted, rebuilt } from './meaning.js';

export interface MutatorState {
  readonly config: MutatorConfig;
  readonly heap: Heap;
  readonly objectsMade: number;
  readonly lastHash: number;
}

export type MutatorEvent = Collected | Finalized | Refusal | { readonly type: 'value'; readonly value: number };

export interface MutatorStep {
  readonly state: MutatorState;
  readonly events: readonly MutatorEvent[];
}

type Change = (object: HeapObject) => Partial<HeapObject>;
type Shape = { readonly sizeWords: number; readonly references: number };

export function initialMutator(config: MutatorConfig): MutatorState {
  const roots = Array.from({ length: config.roots }, () => ({ target: null, registeredTwice: false }));
  return { config, heap: { spaces: emptySpaces(config), objects: [], roots }, objectsMade: 0, lastHash: 0 };
}

/** A refused operation changes nothing, except that a full heap is found full by collecting it. */
export function stepMutator(state: MutatorState, operation: MutatorOperation): MutatorStep {
  const refused = objection(state.heap, operation);
  if (refused) return { state, events: [refused] };
  const silently = (next: MutatorState): MutatorStep => ({ state: next, events: [] });
  const setRoot = (root: number, target: Reference): MutatorStep => silently(withRoot(state, root, target));
  const editHeld = (root: number, change: Change): MutatorStep => silently(withHeld(state, root, change));
  const collected = ({ heap, events }: Room): MutatorStep => ({ state: withHeap(state, heap), events });
  const { heap, config } = state;
  switch (operation.type) {
    case 'new':
      return allocate(state, operation.root, shapeOf(operation));
    case 'class':
      return defineClass(state, operation.root, shapeOf(operation));
    case 'instance': {
      const [sizeWords, references] = held(heap, operation.classRoot).data;
      return allocate(state, operation.root, { sizeWords, references }, operation.classRoot);
    }
    case 'load':
      return setRoot(operation.root, held(heap, operation.owner).references[operation.index]);
    case 'copy':
      return setRoot(operation.root, heap.roots[operation.from].target);
    case 'clear':
      return setRoot(operation.root, null);
    case 'store': {
      const { target } = heap.roots[operation.root];
      return editHeld(operation.owner, ({ references }) => ({ references: references.with(operation.index, target) }));
    }
    case 'set':
      return editHeld(operation.owner, ({ data }) => ({ data: data.with(operation.index, operation.value) }));
    case 'get':
      return answer(state, held(heap, operation.owner).data[operation.index]);
    case 'lock':
    case 'unlock':
      return editHeld(operation.root, ({ header: { hash, age } }) => ({
        header: { hash, locked: operation.type === 'lock', age },
      }));
    case 'hash':
      return hash(state, operation.root);
    case 'weak':
      return allocateWeak(state, operation.root, { references: [], weak: [operation.target] });
    case 'ephemeron':
      return allocateWeak(state, operation.root, {
        references: [],
        ephemerons: [{ key: operation.key, value: operation.target }],
      });
    case 'deref':
      return setRoot(operation.root, weakFieldsOf(held(heap, operation.owner))[0]);
    case 'lookup': {
      const [key, value] = weakFieldsOf(held(heap, operation.owner));
      return setRoot(operation.root, key === held(heap, operation.key).address ? value : null);
    }
    case 'finalizer':
      return editHeld(operation.root, () => ({ finalizer: true }));
    case 'pin':
    case 'unpin':
      return editHeld(operation.root, () => ({ pinned: operation.type === 'pin' }));
    case 'full':
      return collected(collectFull(heap));
    case 'minor':
      return collected(collectMinor(heap, config));
  }
}

function objection(heap: Heap, operation: MutatorOperation): Refusal | undefined {
  const badRoot = (...roots: number[]): Refusal | undefined =>
    roots.every((root) => isWhole(root, 0, heap.roots.length - 1)) ? undefined : refusal('bad-index', 'no such root');
  const empty = (root: number): Refusal | undefined =>
    badRoot(root) ?? (heap.roots[root].target === null ? refusal('null-reference', `r${root} is null`) : undefined);
  const badField = (owner: number, fields: 'data' | keyof Fields<Reference>, index: number): Refusal | undefined =>
    empty(owner) ??
    (isWhole(index, 0, (held(heap, owner)[fields]?.length ?? 0) - 1)
      ? undefined
      : refusal('bad-index', 'no such field'));
  const unless = (holds: boolean, refused: Refusal): Refusal | undefined => (holds ? undefined : refused);
  const isMetadata = (root: number): boolean =>
    heap.spaces[0].role === 'permanent' && contains(heap.spaces[0], held(heap, root).address);
  switch (operation.type) {
    case 'new':
    case 'class': {
      const countable = isWhole(operation.references, 0, MAX_HEAP_WORDS) && isWhole(operation.data, 0, MAX_HEAP_WORDS);
      return (
        badRoot(operation.root) ??
        unless(countable, refusal('bad-size', 'field counts are whole numbers within the limit'))
      );
    }
    case 'instance': {
      const { root, classRoot } = operation;
      return (
        badRoot(root) ??
        empty(classRoot) ??
        unless(isMetadata(classRoot), refusal('not-a-class', `r${classRoot} holds no class`))
      );
    }
    case 'load':
    case 'store':
      return badRoot(operation.root) ?? badField(operation.owner, 'references', operation.index);
    case 'get':
      return badField(operation.owner, 'data', operation.index);
    case 'set':
      return (
        badField(operation.owner, 'data', operation.index) ??
        unless(!isMetadata(operation.owner), refusal('read-only', "a class's data describes its instances")) ??
        unless(
          isWhole(operation.value, -(2 ** 31), 2 ** 31 - 1),
          refusal('bad-value', 'a data word is a 32-bit integer'),
        )
      );
    case 'copy':
      return badRoot(operation.root, operation.from);
    case 'clear':
      return badRoot(operation.root);
    case 'weak':
      return badRoot(operation.root, operation.target);
    case 'ephemeron':
      return badRoot(operation.root, operation.key, operation.target);
    case 'deref':
      return badRoot(operation.root) ?? badField(operation.owner, 'weak', 0);
    case 'lookup':
      return badRoot(operation.root) ?? badField(operation.owner, 'ephemerons', 0) ?? empty(operation.key);
    case 'full':
    case 'minor':
      return undefined;
    default:
      return empty(operation.root);
  }
}

const indexHeld = (heap: Heap, root: number): number =>
  heap.objects.findIndex((object) => object.address === heap.roots[root].target);
const held = (heap: Heap, root: number): HeapObject => heap.objects[indexHeld(heap, root)];
const answer = (state: MutatorState, value: number): MutatorStep => ({ state, events: [{ type: 'value', value }] });

function withHeap({ config, objectsMade, lastHash }: MutatorState, heap: Heap): MutatorState {
  return { config, heap, objectsMade, lastHash };
}

function withRoot(state: MutatorState, root: number, target: Reference): MutatorState {
  const { spaces, objects, roots } = state.heap;
  return withHeap(state, { spaces, objects, roots: roots.with(root, { target, registeredTwice: false }) });
}

function withHeld(state: MutatorState, root: number, change: Change): MutatorState {
  const { spaces, objects, roots } = state.heap;
  const object = held(state.heap, root);
  const changed = rebuilt({ ...object, ...change(object) }, object.address, (target) => target);
  return withHeap(state, { spaces, objects: objects.with(indexHeld(state.heap, root), changed), roots });
}

function shapeOf({ references, data }: { references: number; data: number }): Shape {
  return { sizeWords: HEADER_WORDS + references + data, references };
}

/** Hashes count up from 1, in the order in which they are first asked for. */
function hash(state: MutatorState, root: number): MutatorStep {
  const known = held(state.heap, root).header.hash;
  if (known !== 0) return answer(state, known);
  const lastHash = (state.lastHash % MAX_HASH) + 1;
  const hashed = withHeld(state, root, ({ header: { locked, age } }) => ({ header: { hash: lastHash, locked, age } }));
  return answer({ ...hashed, lastHash }, lastHash);
}

function allocate(state: MutatorState, root: number, shape: Shape, classRoot?: number): MutatorStep {
  return withRoom(state, homeOf(state.heap, state.config, shape.sizeWords), shape.sizeWords, (roomy, address) => {
    const itsClass = classRoot === undefined ? null : roomy.heap.roots[classRoot].target;
    return withRoot(withObject(roomy, newObject(roomy, address, shape, itsClass)), root, address);
  });
}

/** `fields` name roots, which are read after any collection that makes the room. */
function allocateWeak(state: MutatorState, root: number, fields: Fields<number>): MutatorStep {
  const sizeWords = HEADER_WORDS + WEAK_DATA_WORDS + weakFieldsOf(fields).length;
  return withRoom(state, homeOf(state.heap, state.config, sizeWords), sizeWords, (roomy, address) => {
    const plain = newObject(roomy, address, { sizeWords, references: 0 }, null, new Array(WEAK_DATA_WORDS).fill(0));
    const object = withExtras(plain, fields, (index) => roomy.heap.roots[index].target);
    return withRoot(withObject(roomy, object), root, address);
  });
}

/** Makes a metaclass and a class, and the root class if there is none. It always asks for room for all three. */
function defineClass(state: MutatorState, root: number, instances: Shape): MutatorStep {
  const wordsNeeded = 2 * METACLASS_SHAPE.sizeWords + CLASS_SHAPE.sizeWords;
  return withRoom(state, 'permanent', wordsNeeded, (roomy, address) => {
    const rootClass = state.heap.spaces[0].start;
    const metaclass = address === rootClass ? address + METACLASS_SHAPE.sizeWords : address;
    const itsClass = metaclass + METACLASS_SHAPE.sizeWords;
    let next = roomy;
    const define = (at: Address, shape: Shape, classAddress: Address, describes: Shape): void => {
      next = withObject(next, newObject(next, at, shape, classAddress, [describes.sizeWords, describes.references]));
    };
    if (address === rootClass) define(address, METACLASS_SHAPE, rootClass, METACLASS_SHAPE);
    define(metaclass, METACLASS_SHAPE, rootClass, CLASS_SHAPE);
    define(itsClass, CLASS_SHAPE, metaclass, instances);
    return withRoot(next, root, itsClass);
  });
}

function withRoom(
  state: MutatorState,
  home: SpaceRole,
  sizeWords: number,
  build: (roomy: MutatorState, address: Address) => MutatorState,
): MutatorStep {
  const { heap, events, address } = findRoom(state.heap, state.config, home, sizeWords);
  const roomy = withHeap(state, heap);
  if (address !== undefined) return { state: build(roomy, address), events };
  return { state: roomy, events: [...events, refusal('heap-full', `no room for ${sizeWords} words`)] };
}

function newObject(
  { objectsMade }: MutatorState,
  address: Address,
  { sizeWords, references }: Shape,
  classAddress: Reference,
  data: number[] = new Array(sizeWords - HEADER_WORDS - references).fill(0),
): HeapObject {
  const name = `o${objectsMade + 1}`;
  return {
    name,
    address,
    sizeWords,
    header: BLANK_HEADER,
    classAddress,
    data,
    references: new Array(references).fill(null),
  };
}

function withObject({ config, heap, objectsMade, lastHash }: MutatorState, object: HeapObject): MutatorState {
  const objects = heap.objects.toSpliced(
    heap.objects.findLastIndex(({ address }) => address < object.address) + 1,
    0,
    object,
  );
  return {
    config,
    heap: { spaces: fitted(heap.spaces, objects), objects, roots: heap.roots },
    objectsMade: objectsMade + 1,
    lastHash,
  };
}
