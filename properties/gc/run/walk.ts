import type { GcOperation } from '../../../spec/gc/operations.js';
import { MAX_WORD } from '../../../spec/gc/program.js';
import type { Twin, TwinObject } from './twin.js';

/** Of a longer object, the words in the middle are read only if they were written. */
const WORDS_AT_EACH_END = 16;
/** With too few spare roots a walk goes back again and again, and is cut short at this many loads for each field. */
const MOST_DETOURS = 8;

/** An object's place in a tree that spans the graph. `index` is its parent's field. */
interface Place {
  readonly object: TwinObject;
  readonly parent: Place | undefined;
  readonly index: number;
  size: number;
  isShared: boolean;
  largestChild?: Place;
  /** The root in which it was last seen, and which of the spare ones that is, or −1. */
  root: number;
  level: number;
}

/**
 * The operations that read all that the roots reach. The caller applies each to the twin before it takes the next.
 * An object's largest subtree comes last and takes over its root, so n objects need at most log₂ n spare roots.
 */
export function* walk(twin: Twin, named: readonly number[], spare: readonly number[]): Generator<GcOperation> {
  const places = spanningTree(twin, named);
  const rootAt = (level: number): number => spare[Math.min(level, spare.length - 1)];
  const fields: [Place, number][] = [];
  let detours = 1000;

  function* arrive(place: Place, root: number, level: number, isFirst: boolean): Generator<GcOperation> {
    const { words, references } = place.object;
    const last = words.length - 1;
    if (isFirst) {
      place.root = root;
      place.level = level;
      for (let index = 1; index <= last; index++)
        if (index <= WORDS_AT_EACH_END || last - index < WORDS_AT_EACH_END || words[index] !== 0)
          yield { type: 'read', root, index };
      const largest = place.largestChild?.index;
      if (largest !== undefined) fields.push([place, largest]);
      for (let index = fieldCount(place.object) - 1; index >= 0; index--)
        if (index !== largest) fields.push([place, index]);
      detours += MOST_DETOURS * references.length;
    }
    if (!place.isShared || last === 0) return;
    // Two copies of an object look the same, until one of them is written.
    if (!isFirst) yield { type: 'read', root, index: last };
    yield { type: 'write', root, index: last, number: (words[last] + 1) % MAX_WORD };
  }

  function* fetchAgain(place: Place): Generator<GcOperation> {
    const path: Place[] = [];
    let from = place;
    for (; twin.roots[from.root] !== from.object; from = from.parent as Place) path.push(from);
    let { root } = from;
    for (const { index } of path.reverse()) {
      yield fetch(twin, place.root, root, index, named);
      root = place.root;
      detours -= 1;
    }
  }

  for (const start of named) {
    yield { type: 'read', root: start, index: 0 };
    const top = places.get(twin.held(start));
    if (top) yield* arrive(top, start, -1, top.root === start);
    for (let field = fields.pop(); field && detours > 0; field = fields.pop()) {
      const [place, index] = field;
      if (twin.roots[place.root] !== place.object) yield* fetchAgain(place);
      const level = index === place.largestChild?.index ? Math.max(0, place.level) : place.level + 1;
      if (!isReadable(twin, place.object, named)) continue;
      yield fetch(twin, rootAt(level), place.root, index, named);
      const child = places.get(twin.held(rootAt(level)));
      if (child) yield* arrive(child, rootAt(level), level, child.parent === place && child.index === index);
    }
  }
  for (const root of spare) if (twin.roots[root]) yield { type: 'copy', to: root, from: null };
}

const fieldCount = ({ kind, references }: TwinObject): number => (kind === 'plain' ? references.length : 1);

/** A weak read is left out if its answer is open, since it could bring garbage back. A lookup needs its key in a root. */
function isReadable(twin: Twin, object: TwinObject, named: readonly number[]): boolean {
  if (object.kind === 'plain') return true;
  return !twin.mayBeCleared(object) && (!object.key || named.some((root) => twin.roots[root] === object.key));
}

function fetch(twin: Twin, to: number, root: number, index: number, named: readonly number[]): GcOperation {
  const { kind, key } = twin.held(root);
  if (kind === 'plain') return { type: 'load', to, root, index };
  if (kind === 'weak') return { type: 'deref', to, root };
  return { type: 'lookup', to, root, key: named.find((one) => twin.roots[one] === key) as number };
}

function spanningTree(twin: Twin, named: readonly number[]): Map<TwinObject, Place> {
  const places = new Map<TwinObject, Place>();
  const reach = (object: TwinObject | null, parent: Place | undefined, index: number, root = -1): void => {
    const known = object && places.get(object);
    if (known) known.isShared = true;
    else if (object)
      places.set(object, { object, parent, index, size: 1, isShared: false, largestChild: undefined, root, level: -1 });
  };
  for (const root of named) reach(twin.roots[root], undefined, 0, root);
  for (const place of places.values()) {
    const { object } = place;
    for (let index = 0; index < object.references.length; index++) reach(object.references[index], place, index);
    if (object.kind !== 'plain' && isReadable(twin, object, named)) reach(object.target, place, 0);
  }
  for (const place of [...places.values()].reverse()) {
    const { parent, size } = place;
    if (!parent) continue;
    parent.size += size;
    if (size > (parent.largestChild?.size ?? 0)) parent.largestChild = place;
  }
  return places;
}
