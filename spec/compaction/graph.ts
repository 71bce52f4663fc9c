import { badInput, quote } from '../errors.js';
import { type Fields, type Flags, fieldsOf, isPlain, withExtras } from './fields.js';
import {
  type Address,
  BLANK_HEADER,
  type CollectorSettings,
  HEADER_WORDS,
  type Header,
  type Heap,
  type Reference,
  type Space,
  type SpaceRole,
} from './heap.js';
import { validateHeap } from './validate.js';

/** A number, or a non-pointer that happens to equal an object's address. */
export type Datum = number | { readonly addressOf: string };

export interface GraphObject extends Fields<string | null>, Flags {
  readonly name: string;
  readonly data: readonly Datum[];
  readonly header: Header;
  readonly className: string | null;
  /** Data words after `data`, all 0, so that a large object needs no large array. */
  readonly blankWords: number;
  /** Filler words before the object. */
  readonly gapWords: number;
}

export interface GraphSpace {
  readonly role: SpaceRole;
  readonly deadRatio: number;
  readonly freeWords: number;
  readonly objects: readonly GraphObject[];
}

export interface GraphRoot {
  readonly target: string | null;
  readonly registeredTwice: boolean;
}

/** A heap with names in place of addresses: it can be edited freely, and built in any collector's layout. */
export interface Graph {
  readonly spaces: readonly GraphSpace[];
  readonly roots: readonly GraphRoot[];
}

export interface HeapCase {
  readonly kind: 'heap';
  readonly graph: Graph;
  readonly settings: CollectorSettings;
  /** For the parallel model: which worker takes each step. After it ends, workers take turns. */
  readonly schedule: readonly number[];
}

export function graphObject(name: string, rest: Partial<GraphObject> = {}): GraphObject {
  const { references = [], data = [], header = BLANK_HEADER, className = null, blankWords = 0, gapWords = 0 } = rest;
  const plain = { name, references, data, header, className, blankWords, gapWords };
  if (isPlain(rest)) return plain;
  const { weak, ephemerons, pinned, finalizer } = rest;
  return Object.assign(plain, { weak, ephemerons, pinned, finalizer });
}

export function changedObject(object: GraphObject, change: Partial<GraphObject>): GraphObject {
  return graphObject(change.name ?? object.name, Object.assign({}, object, change));
}

export function objectsOf(graph: Graph): GraphObject[] {
  return ([] as GraphObject[]).concat(...graph.spaces.map((space) => space.objects));
}

export function sizeWordsOf(object: GraphObject): number {
  return HEADER_WORDS + object.data.length + object.blankWords + fieldsOf(object).length;
}

/** Gives every object its address. Throws an `OracleError` if the result is no valid heap. */
export function layOut(graph: Graph): Heap {
  const heap = placed(graph);
  validateHeap(heap);
  return heap;
}

/** `layOut` for a graph that is valid by construction. */
export function placed(graph: Graph): Heap {
  const addresses = new Map<string, Address>();
  let next = 0;
  const spaces = graph.spaces.map(({ role, deadRatio, freeWords, objects }): Space => {
    const start = next;
    for (const object of objects) {
      if (addresses.has(object.name)) throw badInput('another object has this name', `object ${object.name}`);
      addresses.set(object.name, next + object.gapWords);
      next += object.gapWords + sizeWordsOf(object);
    }
    const top = next;
    next += freeWords;
    return { role, start, top, capacityWords: next - start, deadRatio };
  });
  const addressOf = (name: string, user: GraphObject | number): Address => {
    const address = addresses.get(name);
    if (address !== undefined) return address;
    const place = typeof user === 'number' ? `root ${user}` : `object ${user.name}`;
    throw badInput(`dangling reference: there is no object ${quote(name)}`, place);
  };
  return {
    spaces,
    roots: graph.roots.map(({ target, registeredTwice }, index) => {
      return { target: target === null ? null : addressOf(target, index), registeredTwice };
    }),
    objects: objectsOf(graph).map((object) => {
      const resolve = (name: string | null): Reference => (name === null ? null : addressOf(name, object));
      const plain = {
        name: object.name,
        address: addressOf(object.name, object),
        sizeWords: sizeWordsOf(object),
        header: object.header,
        classAddress: resolve(object.className),
        data: object.data.map((datum) => (typeof datum === 'number' ? datum : addressOf(datum.addressOf, object))),
        references: object.references.map(resolve),
      };
      return withExtras(plain, object, resolve);
    }),
  };
}
