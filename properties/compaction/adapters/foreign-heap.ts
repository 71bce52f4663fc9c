import { reachable } from '../../../model/compaction/reachability.js';
import type { Datum, Graph, GraphObject } from '../../../spec/compaction/graph.js';
import { objectsOf } from '../../../spec/compaction/graph.js';
import {
  BLANK_HEADER,
  fieldSlot,
  type Heap,
  type HeapObject,
  type Reference,
  rootSlot,
  type Slot,
} from '../../../spec/compaction/heap.js';
import { ask, askEach, type Dialogue, SubjectError } from '../../engine/dialogue.js';
import { Violated } from '../../engine/judge.js';
import { requireNumber } from '../../subjects/session.js';
import { allOnesMinus } from '../../subjects/wire.js';
import type { Shape } from '../generate/graphs.js';
import type { Contents, Look, Sighting } from '../rules/graph-preserved.js';
import { firstDataDifference } from '../rules/sliding.js';
import type { CompactorSession, ObjectFields, WrittenSlot } from '../subject.js';

export const shapeOf = ({ references, data }: Pick<GraphObject | HeapObject, 'references' | 'data'>): Shape => ({
  references: references.length,
  data: data.length,
});

const READ_AHEAD = 512;
const UNREADABLE = Number.NEGATIVE_INFINITY;

type Reading = Sighting & { readonly contents: Contents };

/**
 * A subject's heap, seen as one of ours: addresses count from its first object, so that they are the same in every
 * run, and an object's size is the distance to the next.
 */
export class ForeignHeap {
  private base = 0;

  constructor(
    private readonly session: CompactorSession,
    private readonly dataBits: number,
  ) {}

  /** Undefined: the subject has no room for it. */
  *build(graph: Graph): Dialogue<Heap | undefined> {
    const planned = objectsOf(graph);
    const answers = yield* askEach(planned, (object) => this.session.allocate(shapeOf(object)));
    if (answers.includes(null)) return undefined;
    const ascending = answers.map((answer) => requireNumber(answer, 'allocate')).sort((left, right) => left - right);
    this.base = ascending[0] ?? 0;
    // The size of the last object cannot be seen.
    const top = (ascending.at(-1) ?? 0) - this.base + 1;
    const ends = new Map(
      ascending.map((address, index) => [address - this.base, (ascending[index + 1] ?? address + 1) - this.base]),
    );
    const addresses = new Map(planned.map(({ name }, index) => [name, (answers[index] as number) - this.base]));
    const at = (name: string): number => addresses.get(name) as number;
    const resolve = (name: string | null): Reference => (name === null ? null : at(name));
    const word = (datum: Datum): number =>
      this.unsigned(typeof datum === 'number' ? datum : this.base + at(datum.addressOf));
    const objects = planned.map(
      (object): HeapObject => ({
        name: object.name,
        address: at(object.name),
        sizeWords: (ends.get(at(object.name)) as number) - at(object.name),
        header: { hash: object.header.hash, locked: false, age: 0 },
        classAddress: null,
        data: object.data.map(word),
        references: object.references.map(resolve),
      }),
    );
    const roots = graph.roots.map((root) => ({ ...root, target: resolve(root.target) }));
    yield* askEach(objects, (object) => this.write(object));
    yield* askEach(roots, ({ target }, index) => this.session.setRoot(index, this.outward(target)));
    yield* askEach(roots, (root, index) => root.registeredTwice && this.session.registerAgain?.(index));
    const headers = yield* askEach(objects, (object) => this.hashOf(object, object.address));
    const hashed = objects.map((object, index) => Object.assign(object, { header: headers[index] }));
    const space = { role: 'old', start: 0, top, capacityWords: top, deadRatio: 0 } as const;
    return { spaces: [space], objects: hashed.sort((left, right) => left.address - right.address), roots };
  }

  hasKnownSize(object: HeapObject, original: Heap): boolean {
    return object.name !== original.objects.at(-1)?.name;
  }

  /** Allocates an object that refers only to itself. */
  *allocateGarbage(shape: Shape): Dialogue<Reference> {
    const address = this.inward(yield* ask(() => this.session.allocate(shape)), 'allocate');
    if (address === null) return null;
    yield* ask(() =>
      this.write({
        address,
        references: new Array(shape.references).fill(address),
        data: new Array(shape.data).fill(0),
      }),
    );
    return address;
  }

  *setRoot(index: number, target: Reference): Dialogue {
    yield* ask(() => this.session.setRoot(index, this.outward(target)));
  }

  *roots(heap: Heap): Dialogue<Reference[]> {
    const answers = yield* askEach(heap.roots, (_, index) => this.session.getRoot(index));
    return answers.map((answer) => this.inward(answer, 'getRoot'));
  }

  /**
   * Reads objects for a `GraphWalk`. In a long path each read would wait for the one before, so it also reads the
   * live neighbours that follow an object, which any sliding compactor moves by the same distance.
   */
  looker(before: Heap): Look {
    const live = before.objects.length > 4 * READ_AHEAD ? reachable(before) : [];
    const positions = new Map(live.map((object, index) => [object, index]));
    const seen = new Map<HeapObject, Reading>();
    const withNeighbours = ({ object, address }: Sighting): Sighting[] => {
      const run = [{ object, address }];
      for (
        let index = (positions.get(object) ?? live.length) + 1;
        index < live.length && run.length < READ_AHEAD;
        index++
      ) {
        const previous = live[index - 1];
        if (seen.has(live[index]) || live[index].address !== previous.address + previous.sizeWords) break;
        run.push({ object: live[index], address: live[index].address - object.address + address });
      }
      return run;
    };
    const [{ start, top }] = before.spaces;
    const isInside = ({ address }: Sighting): boolean => address >= start && address < top;
    const heap = this;
    return function* look(sightings) {
      const unread = sightings.filter(({ object, address }) => seen.get(object)?.address !== address);
      const wanted = unread.length === 1 ? withNeighbours(unread[0]) : unread;
      const inside = wanted.filter(isInside);
      const outside = wanted.filter((sighting) => !isInside(sighting));
      for (const reading of [...(yield* heap.read(inside)), ...(yield* heap.readIfIntact(outside))])
        seen.set(reading.object, reading);
      return sightings.map(({ object, address }) =>
        seen.get(object)?.address === address ? seen.get(object)?.contents : undefined,
      );
    };
  }

  slotsFrom(written: readonly WrittenSlot[], before: Heap): Slot[] {
    const names = new Map(before.objects.map(({ address, name }) => [address + this.base, name]));
    return written.map((slot) =>
      'root' in slot
        ? rootSlot(slot.root)
        : fieldSlot(names.get(slot.object) ?? `@${slot.object - this.base}`, slot.index),
    );
  }

  private *read(sightings: readonly Sighting[]): Dialogue<Reading[]> {
    if (sightings.length === 0) return [];
    const fields = yield* askEach(sightings, ({ object, address }) =>
      this.session.read(this.base + address, shapeOf(object)),
    );
    const headers = yield* askEach(sightings, ({ object, address }) => this.hashOf(object, address));
    return sightings.map(({ object, address }, index) => {
      const { references, data } = this.contentsFrom(fields[index]);
      return { object, address, contents: { references, data, header: headers[index], classAddress: null } };
    });
  }

  /** An object may have slid over garbage from start-up, or been copied. If not, the pointer is wild and so is the read. */
  private *readIfIntact(sightings: readonly Sighting[]): Dialogue<Reading[]> {
    const possible = sightings.filter(({ address }) => Number.isSafeInteger(address) && this.base + address >= 0);
    try {
      return (yield* this.read(possible)).filter(
        ({ object, contents }) =>
          firstDataDifference(object.data, contents.data) < 0 && !contents.references.includes(UNREADABLE),
      );
    } catch (error) {
      if (error instanceof Violated || error instanceof SubjectError) return [];
      throw error;
    }
  }

  /** A negative number becomes its two's complement, so that a word's top bits are tested too. */
  private unsigned(value: number): number {
    if (value >= 0) return value % 2 ** this.dataBits;
    const range = 2 ** Math.min(this.dataBits, 52);
    return this.dataBits === 64 ? allOnesMinus(-value) : ((value % range) + range) % range;
  }

  private contentsFrom(fields: ObjectFields): Pick<Contents, 'references' | 'data'> {
    if (!fields?.references || !fields.data)
      throw new SubjectError('read() must give an object with references and data');
    return {
      references: Array.from(fields.references, (target) => this.inward(target, 'read')),
      // What is no number has been read from outside the subject's memory, which the rules will report.
      data: Array.from(fields.data, Number),
    };
  }

  /** Only objects that the case wants hashed are asked, so that others keep a blank header. */
  private hashOf({ header }: HeapObject, address: number): Contents['header'] | Promise<Contents['header']> {
    if (!this.session.hash || (header.hash === 0 && !header.locked)) return BLANK_HEADER;
    // `locked` notes that the object has been hashed, in case its hash is 0.
    const headerWith = (hash: number): Contents['header'] => ({
      hash: requireNumber(hash, 'hash'),
      locked: hash === 0,
      age: 0,
    });
    const hash = this.session.hash(this.base + address);
    return hash instanceof Promise ? hash.then(headerWith) : headerWith(hash);
  }

  private write({ address, references, data }: Pick<HeapObject, 'address' | 'references' | 'data'>): unknown {
    return this.session.write(this.base + address, {
      references: references.map((target) => this.outward(target)),
      data,
    });
  }

  private outward(target: Reference): Reference {
    return target === null ? null : this.base + target;
  }

  private inward(answer: unknown, method: string): Reference {
    if (answer === undefined && method === 'read') return UNREADABLE;
    return answer === null ? null : requireNumber(answer, method) - this.base;
  }
}
