import { mapFields } from '../../spec/compaction/fields.js';
import {
  type Graph,
  type GraphObject,
  type GraphSpace,
  type HeapCase,
  layOut,
  objectsOf,
  sizeWordsOf,
} from '../../spec/compaction/graph.js';
import {
  BLANK_HEADER,
  type CollectorSettings,
  DEFAULT_DEAD_RATIOS,
  DEFAULT_SETTINGS,
} from '../../spec/compaction/heap.js';
import { isAccepted, plainName, type Reducer, type Removal, smaller, withoutRange } from '../engine/reducer.js';

/** What a pointer to a removed object becomes. */
type Redirect = (target: string, owner: string | null) => string | null;
type MakeRedirect = (removed: ReadonlyMap<string, GraphObject>, graph: Graph) => Redirect;

const toNull: MakeRedirect = () => () => null;
const toOwner: MakeRedirect = () => (_, owner) => owner;

/**
 * To the first object that stays on the path of first references, so that any half can go from a long path and the
 * rest still hangs together. At the path's end it brings no null into a heap that has none.
 */
const onwards: MakeRedirect = (removed, graph) => {
  const hasNull = objectsOf(graph).some(({ references }) => references.includes(null));
  const ends = new Map<string, string | null>();
  return (target, owner) => {
    const path: string[] = [];
    let next: string | null = target;
    while (next !== null && removed.has(next) && !ends.has(next)) {
      const from: string = next;
      ends.set(from, null);
      path.push(from);
      next = removed.get(from)?.references.find((name) => name !== null && name !== from) ?? null;
    }
    const end = next !== null && removed.has(next) ? (ends.get(next) ?? null) : next;
    for (const name of path) ends.set(name, end);
    return end ?? (hasNull ? null : owner);
  };
};

/** A long schedule goes in this many parts. Trying each of its steps would take longer than all the rest. */
const SCHEDULE_PARTS = 16;

export const heapReducer: Reducer<HeapCase> = {
  removals: [
    objectRemoval(onwards),
    objectRemoval(toNull),
    objectRemoval(toOwner),
    keepingAllowance(objectRemoval(toNull)),
    {
      count: ({ graph }) => graph.roots.length,
      without: (heap, from, to) => withGraph(heap, { roots: withoutRange(heap.graph.roots, from, to) }),
    },
    {
      count: ({ schedule }) => Math.min(schedule.length, SCHEDULE_PARTS),
      without(heap, from, to) {
        const stepsPerPart = Math.max(1, heap.schedule.length / SCHEDULE_PARTS);
        return {
          ...heap,
          schedule: withoutRange(heap.schedule, Math.floor(from * stepsPerPart), Math.floor(to * stepsPerPart)),
        };
      },
    },
  ],
  edits,
  renamed,
  isValid: ({ graph }) => isAccepted(() => layOut(graph)),
};

export function withGraph(heap: HeapCase, change: Partial<Graph>): HeapCase {
  return { ...heap, graph: { ...heap.graph, ...change } };
}

export function withObjects(heap: HeapCase, change: (objects: readonly GraphObject[]) => GraphObject[]): HeapCase {
  return withGraph(heap, { spaces: heap.graph.spaces.map((space) => ({ ...space, objects: change(space.objects) })) });
}

function objectRemoval(makeRedirect: MakeRedirect): Removal<HeapCase> {
  return {
    count: ({ graph }) => objectsOf(graph).length,
    without(heap, from, to) {
      const removed = new Map(
        objectsOf(heap.graph)
          .slice(from, to)
          .map((object) => [object.name, object]),
      );
      const redirect = makeRedirect(removed, heap.graph);
      const follow = (target: string | null, owner: string | null): string | null =>
        target !== null && removed.has(target) ? redirect(target, owner) : target;
      const smallerHeap = withObjects(heap, (objects) =>
        objects
          .filter((object) => !removed.has(object.name))
          .map((object) => ({
            ...object,
            className: removed.has(object.className ?? '') ? null : object.className,
            ...mapFields(object, (target) => follow(target, object.name)),
            data: object.data.map((datum) => (typeof datum !== 'number' && removed.has(datum.addressOf) ? 0 : datum)),
          })),
      );
      const roots = heap.graph.roots.map((root) => ({ ...root, target: follow(root.target, null) }));
      return withGraph(smallerHeap, { roots: roots.filter((root) => root.target !== null) });
    },
  };
}

/** The allowance is a share of the capacity, so it shrinks with the heap unless the ratio grows. */
function keepingAllowance(removal: Removal<HeapCase>): Removal<HeapCase> {
  const capacityOf = ({ objects, freeWords }: GraphSpace): number =>
    objects.reduce((words, object) => words + object.gapWords + sizeWordsOf(object), freeWords);
  const hasAllowance = ({ deadRatio }: GraphSpace): boolean => deadRatio > 0 && deadRatio < 100;
  return {
    count: (heap) => (heap.graph.spaces.some(hasAllowance) ? removal.count(heap) : 0),
    without(heap, from, to) {
      const fewer = removal.without(heap, from, to);
      const spaces = fewer.graph.spaces.map((space, index) => {
        const allowanceWords = Math.floor((capacityOf(heap.graph.spaces[index]) * space.deadRatio) / 100);
        const deadRatio = Math.min(100, Math.ceil((100 * allowanceWords) / Math.max(1, capacityOf(space))));
        return hasAllowance(space) ? { ...space, deadRatio } : space;
      });
      return withGraph(fewer, { spaces });
    },
  };
}

export function* settingEdits(settings: CollectorSettings): Generator<CollectorSettings> {
  for (const key of Object.keys(DEFAULT_SETTINGS) as (keyof CollectorSettings)[]) {
    if (settings[key] !== DEFAULT_SETTINGS[key]) yield { ...settings, [key]: DEFAULT_SETTINGS[key] };
  }
  for (const overflowBound of smaller(settings.overflowBound)) yield { ...settings, overflowBound };
}

/** A case that stays larger than this is not one that a person reads object by object. */
const MOST_OBJECTS_TO_EDIT = 40;

/** Edits of all objects at once, each with the test for whether it would change anything. */
const BULK_EDITS: readonly (readonly [
  (object: GraphObject) => boolean,
  (object: GraphObject) => Partial<GraphObject>,
])[] = [
  [({ data }) => data.length > 0, () => ({ data: [] })],
  [({ header }) => header.hash > 0 || header.age > 0 || header.locked, () => ({ header: BLANK_HEADER })],
  [({ weak }) => weak !== undefined, () => ({ weak: undefined })],
  [({ ephemerons }) => ephemerons !== undefined, () => ({ ephemerons: undefined })],
  [({ pinned }) => pinned === true, () => ({ pinned: undefined })],
  [({ finalizer }) => finalizer === true, () => ({ finalizer: undefined })],
  [({ className }) => className !== null, () => ({ className: null })],
  [
    ({ references }) => references.includes(null),
    ({ references }) => ({ references: references.filter((target) => target !== null) }),
  ],
];

function* edits(heap: HeapCase): Generator<() => HeapCase> {
  const { spaces, roots } = heap.graph;
  const objects = objectsOf(heap.graph);
  for (const settings of settingEdits(heap.settings)) yield () => ({ ...heap, settings });
  if (spaces.length > 1 || spaces[0].role !== 'old') {
    yield () => withGraph(heap, { spaces: [{ role: 'old', deadRatio: 0, freeWords: 0, objects }] });
  }
  for (const [index, space] of spaces.entries()) {
    if (space.objects.length === 0 && spaces.length > 1)
      yield () => withGraph(heap, { spaces: spaces.toSpliced(index, 1) });
    for (const change of spaceEdits(space))
      yield () => withGraph(heap, { spaces: spaces.with(index, { ...space, ...change }) });
  }
  for (const [applies, change] of BULK_EDITS) {
    if (objects.some(applies))
      yield () => withObjects(heap, (all) => all.map((object) => ({ ...object, ...change(object) })));
  }
  if (objects.length > MOST_OBJECTS_TO_EDIT) return;
  const earlier = (target: string | null): string[] =>
    objects
      .slice(
        0,
        Math.min(
          8,
          Math.max(
            0,
            objects.findIndex(({ name }) => name === target),
          ),
        ),
      )
      .map(({ name }) => name);
  for (const [index, root] of roots.entries()) {
    const changes = [
      ...(root.registeredTwice ? [{ registeredTwice: false }] : []),
      ...earlier(root.target).map((target) => ({ target })),
    ];
    for (const change of changes) yield () => withGraph(heap, { roots: roots.with(index, { ...root, ...change }) });
  }
  for (const object of objects) {
    for (const change of objectEdits(object, earlier)) {
      yield () => withObjects(heap, (all) => all.map((other) => (other === object ? { ...object, ...change } : other)));
    }
  }
}

function* spaceEdits({ role, freeWords, deadRatio }: GraphSpace): Generator<Partial<GraphSpace>> {
  for (const fewer of smaller(freeWords)) yield { freeWords: fewer };
  if (deadRatio === DEFAULT_DEAD_RATIOS[role]) return;
  yield { deadRatio: DEFAULT_DEAD_RATIOS[role] };
  for (const lower of smaller(deadRatio)) yield { deadRatio: lower };
}

function* objectEdits(
  object: GraphObject,
  earlier: (target: string | null) => string[],
): Generator<Partial<GraphObject>> {
  const { references, data, header } = object;
  if (object.className !== null) yield { className: null };
  for (const flag of ['pinned', 'finalizer'] as const) if (object[flag]) yield { [flag]: undefined };
  for (const kind of ['weak', 'ephemerons'] as const) {
    const fields = object[kind] ?? [];
    for (const index of fields.keys()) yield { [kind]: fields.length > 1 ? fields.toSpliced(index, 1) : undefined };
  }
  if (references.length + data.length > 1) yield { references: [], data: [] };
  if (references.length > 0) yield { references: [], data: data.length > 0 ? data : [0] };
  for (const blankWords of smaller(object.blankWords)) yield { blankWords };
  for (const gapWords of smaller(object.gapWords)) yield { gapWords };
  if (header.age > 0 || header.locked) yield { header: { ...BLANK_HEADER, hash: header.hash } };
  for (const hash of [0, 1]) if (hash < header.hash) yield { header: { ...header, hash } };
  if (data.some((datum) => datum !== 0)) yield { data: data.map(() => 0) };
  for (const length of smaller(data.length, 1)) yield { data: data.slice(0, length) };
  for (const length of smaller(references.length, 1)) yield { references: references.slice(0, length) };
  for (const [index, target] of references.entries()) {
    if (target !== references[index + 1]) yield { references: references.toSpliced(index, 1) };
    for (const other of target === null ? [] : [null, ...earlier(target)])
      yield { references: references.with(index, other) };
  }
  for (const [index, datum] of data.entries()) {
    if (datum !== data[index + 1]) yield { data: data.toSpliced(index, 1) };
    for (const plain of [0, 1, 2]) {
      if (typeof datum !== 'number' || Math.abs(datum) > plain) yield { data: data.with(index, plain) };
    }
  }
}

function renamed(heap: HeapCase): HeapCase {
  const names = new Map(objectsOf(heap.graph).map(({ name }, index) => [name, plainName(index)]));
  const rename = <T extends string | null>(name: T): T => (names.get(name ?? '') ?? name) as T;
  const roots = heap.graph.roots.map((root) => ({ ...root, target: rename(root.target) }));
  return withObjects(withGraph(heap, { roots }), (objects) =>
    objects.map((object) => ({
      ...object,
      name: rename(object.name),
      className: rename(object.className),
      ...mapFields(object, rename),
      data: object.data.map((datum) => (typeof datum === 'number' ? datum : { addressOf: rename(datum.addressOf) })),
    })),
  );
}
