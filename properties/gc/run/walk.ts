import type { GcOperation } from '../../../spec/gc/operations.js';
import { MAX_WORD } from '../../../spec/gc/program.js';
import type { Twin, TwinObject } from './twin.js';

/** Of a longer object, the words in the middle are read only if they were written. */
const WORDS_AT_EACH_END = 16;
/** With too few spare roots a walk goes back again and again, and is cut short at this many loads for each field. */
const MOST_DETOURS = 8;

type Operations<T = void> = Generator<GcOperation, T>;

/** An object's place in a tree that spans the graph. `index` is its parent's field. */
interface Place {
  readonly object: TwinObject;
  readonly parent: Place | undefined;
  readonly index: number;
  /** How many of its fields are read. A weak reference or an ephemeron has one at most. */
  fields: number;
  size: number;
  isShared: boolean;
  largestChild: Place | undefined;
  /** The root in which it was last seen, and which of the spare ones that is, or −1. */
  root: number;
  level: number;
}

/**
 * The operations that read all that the roots reach. The caller applies each to the twin before it takes the next.
 * An object's largest subtree comes last and takes over its root, so n objects need at most log₂ n spare roots.
 */
export class Walk {
  private readonly places = new Map<TwinObject, Place>();
  private readonly pending: [Place, number][] = [];
  private readonly levels: number[];
  /** For the key of an ephemeron that no named root holds. */
  private keyRoot: number | undefined;
  private detours = 1000;

  constructor(
    private readonly twin: Twin,
    private readonly named: readonly number[],
    private readonly spare: readonly number[],
    /** The ids of the objects whose hash the program has asked for. */
    private readonly hashed: ReadonlySet<number>,
  ) {
    this.levels = [...spare];
    this.span();
  }

  *operations(): Operations {
    const { twin, places, pending, levels } = this;
    for (const start of this.named) {
      yield { type: 'read', root: start, index: 0 };
      const top = places.get(twin.held(start));
      if (top) yield* this.arrive(top, start, -1, top.root === start);
      for (let field = pending.pop(); field && this.detours > 0; field = pending.pop()) {
        const [place, index] = field;
        const level = index === place.largestChild?.index ? Math.max(0, place.level) : place.level + 1;
        const to = levels[Math.min(level, levels.length - 1)];
        if (twin.roots[place.root] !== place.object) yield* this.bring(place, place.root);
        if (place.object.kind === 'plain') yield { type: 'load', to, root: place.root, index };
        else yield* this.follow(to, place.root, index);
        const child = places.get(twin.held(to));
        if (child) yield* this.arrive(child, to, level, child.parent === place && child.index === index);
      }
    }
    for (const root of this.spare) if (twin.roots[root]) yield { type: 'copy', to: root, from: null };
  }

  private *arrive(place: Place, root: number, level: number, isFirst: boolean): Operations {
    const { words } = place.object;
    const last = words.length - 1;
    if (isFirst) {
      place.root = root;
      place.level = level;
      for (let index = 1; index <= last; index++)
        if (index <= WORDS_AT_EACH_END || last - index < WORDS_AT_EACH_END || words[index] !== 0)
          yield { type: 'read', root, index };
      if (this.hashed.has(place.object.id)) yield { type: 'hash', root };
      const largest = place.largestChild?.index;
      if (largest !== undefined) this.pending.push([place, largest]);
      for (let index = place.fields - 1; index >= 0; index--) if (index !== largest) this.pending.push([place, index]);
      this.detours += MOST_DETOURS * place.fields;
    }
    if (!place.isShared || last === 0) return;
    // Two copies of an object look the same, until one of them is written.
    if (!isFirst) yield { type: 'read', root, index: last };
    yield { type: 'write', root, index: last, number: (words[last] + 1) % MAX_WORD };
  }

  /** Gives a root that holds the object, which is `to` if it has to be fetched from an ancestor. */
  private *bring(place: Place, to: number): Operations<number> {
    const path: Place[] = [];
    let from = place;
    for (; this.twin.roots[from.root] !== from.object; from = from.parent as Place) path.push(from);
    let { root } = from;
    for (const { index } of path.reverse()) {
      yield* this.follow(to, root, index);
      root = to;
    }
    this.detours -= path.length;
    return root;
  }

  private *follow(to: number, root: number, index: number): Operations {
    const { kind, key } = this.twin.held(root);
    if (!key) return yield kind === 'plain' ? { type: 'load', to, root, index } : { type: 'deref', to, root };
    const keyRoot = yield* this.bring(this.places.get(key) as Place, this.keyRoot as number);
    yield { type: 'lookup', to, root, key: keyRoot };
  }

  /** A weak read whose answer is open is left out, since it could bring garbage back. */
  private span(): void {
    const { twin, places } = this;
    const queue: Place[] = [];
    const reach = (object: TwinObject | null, parent: Place | undefined, index: number, root = -1): void => {
      const known = object && places.get(object);
      if (known) known.isShared = true;
      if (known || !object) return;
      const fields = object.references.length;
      queue.push({ object, parent, index, fields, size: 1, isShared: false, largestChild: undefined, root, level: -1 });
      places.set(object, queue[queue.length - 1]);
    };
    const enter = (place: Place): void => {
      place.fields = 1;
      reach(place.object.target, place, 0);
    };
    const keyless: Place[] = [];
    let next = 0;
    const spread = (): void => {
      for (; next < queue.length; next++) {
        const place = queue[next];
        const { references, kind, key } = place.object;
        for (let index = 0; index < references.length; index++) reach(references[index], place, index);
        if (kind === 'plain' || twin.mayBeCleared(place.object)) continue;
        if (key && (places.get(key)?.root ?? -1) < 0) keyless.push(place);
        else enter(place);
      }
    };
    for (const root of this.named) reach(twin.roots[root], undefined, 0, root);
    spread();
    // One more root can fetch any key that has been reached so far. The rest would each need another.
    if (keyless.length > 0 && this.levels.length > 1) {
      this.keyRoot = this.levels.pop();
      keyless.filter(({ object }) => places.has(object.key as TwinObject)).forEach(enter);
      spread();
    }
    for (const place of queue.reverse()) {
      const { parent, size } = place;
      if (!parent) continue;
      parent.size += size;
      if (size > (parent.largestChild?.size ?? 0)) parent.largestChild = place;
    }
  }
}
