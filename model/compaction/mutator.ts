import { match, P } from 'ts-pattern';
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
  return match(operation)
    .with({ type: 'new' }, ({ root, ...fields }) => allocate(state, root, shapeOf(fields)))
    .with({ type: 'class' }, ({ root, ...fields }) => defineClass(state, root, shapeOf(fields)))
    .with({ type: 'instance' }, ({ root, classRoot }) => {
      const [sizeWords, references] = held(heap, classRoot).data;
      return allocate(state, root, { sizeWords, references }, classRoot);
    })
    .with({ type: 'load' }, ({ root, owner, index }) => setRoot(root, held(heap, owner).references[index]))
    .with({ type: 'copy' }, ({ root, from }) => setRoot(root, heap.roots[from].target))
    .with({ type: 'clear' }, ({ root }) => setRoot(root, null))
    .with({ type: 'store' }, ({ owner, index, root }) =>
      editHeld(owner, ({ references }) => ({ references: references.with(index, heap.roots[root].target) })),
    )
    .with({ type: 'set' }, ({ owner, index, value }) =>
      editHeld(owner, ({ data }) => ({ data: data.with(index, value) })),
    )
    .with({ type: 'get' }, ({ owner, index }) => answer(state, held(heap, owner).data[index]))
    .with({ type: P.union('lock', 'unlock') }, ({ type, root }) =>
      editHeld(root, ({ header: { hash, age } }) => ({ header: { hash, locked: type === 'lock', age } })),
    )
    .with({ type: 'weak' }, ({ root, target }) => allocateWeak(state, root, { references: [], weak: [target] }))
    .with({ type: 'ephemeron' }, ({ root, key, target }) =>
      allocateWeak(state, root, { references: [], ephemerons: [{ key, value: target }] }),
    )
    .with({ type: 'deref' }, ({ root, owner }) => setRoot(root, weakFieldsOf(held(heap, owner))[0]))
    .with({ type: 'lookup' }, ({ root, owner, key }) => {
      const [itsKey, value] = weakFieldsOf(held(heap, owner));
      return setRoot(root, itsKey === held(heap, key).address ? value : null);
    })
    .with({ type: 'finalizer' }, ({ root }) => editHeld(root, () => ({ finalizer: true })))
    .with({ type: P.union('pin', 'unpin') }, ({ type, root }) => editHeld(root, () => ({ pinned: type === 'pin' })))
    .with({ type: 'hash' }, ({ root }) => hash(state, root))
    .with({ type: 'full' }, () => collected(collectFull(heap)))
    .with({ type: 'minor' }, () => collected(collectMinor(heap, config)))
    .exhaustive();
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
  return match(operation)
    .with({ type: P.union('new', 'class') }, ({ root, references, data }) => {
      const countable = isWhole(references, 0, MAX_HEAP_WORDS) && isWhole(data, 0, MAX_HEAP_WORDS);
      return badRoot(root) ?? unless(countable, refusal('bad-size', 'field counts are whole numbers within the limit'));
    })
    .with(
      { type: 'instance' },
      ({ root, classRoot }) =>
        badRoot(root) ??
        empty(classRoot) ??
        unless(isMetadata(classRoot), refusal('not-a-class', `r${classRoot} holds no class`)),
    )
    .with(
      { type: P.union('load', 'store') },
      ({ root, owner, index }) => badRoot(root) ?? badField(owner, 'references', index),
    )
    .with({ type: 'get' }, ({ owner, index }) => badField(owner, 'data', index))
    .with(
      { type: 'set' },
      ({ owner, index, value }) =>
        badField(owner, 'data', index) ??
        unless(!isMetadata(owner), refusal('read-only', "a class's data describes its instances")) ??
        unless(isWhole(value, -(2 ** 31), 2 ** 31 - 1), refusal('bad-value', 'a data word is a 32-bit integer')),
    )
    .with({ type: 'copy' }, ({ root, from }) => badRoot(root, from))
    .with({ type: 'clear' }, ({ root }) => badRoot(root))
    .with({ type: 'weak' }, ({ root, target }) => badRoot(root, target))
    .with({ type: 'ephemeron' }, ({ root, key, target }) => badRoot(root, key, target))
    .with({ type: 'deref' }, ({ root, owner }) => badRoot(root) ?? badField(owner, 'weak', 0))
    .with({ type: 'lookup' }, ({ root, owner, key }) => badRoot(root) ?? badField(owner, 'ephemerons', 0) ?? empty(key))
    .with({ type: P.union('hash', 'lock', 'unlock', 'finalizer', 'pin', 'unpin') }, ({ root }) => empty(root))
    .with({ type: P.union('full', 'minor') }, () => undefined)
    .exhaustive();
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
