import { overflowDemand } from '../../../model/compaction/meaning.js';
import { reachable } from '../../../model/compaction/reachability.js';
import { FEATURES, type Feature } from '../../../spec/compaction/fields.js';
import {
  changedObject,
  type Graph,
  type GraphObject,
  type GraphSpace,
  graphObject,
  type HeapCase,
  placed,
  sizeWordsOf,
} from '../../../spec/compaction/graph.js';
import {
  type CollectorSettings,
  contains,
  DEFAULT_SETTINGS,
  MAX_WORKERS,
  ROOT_POLICIES,
  SPACE_ROLES,
  type SpaceRole,
} from '../../../spec/compaction/heap.js';
import { CaseArbitrary, type Dice, times } from '../../engine/arbitrary.js';
import type { Reducer } from '../../engine/reducer.js';
import { heapReducer } from '../reduce.js';
import { drawFeatures, withFlags, withWeakFields } from './features.js';
import { DEFAULT_GRAPH_LIMITS, type GraphLimits, generateGraph, type ObjectGraph } from './graphs.js';
import { heapMutant } from './mutants.js';

export interface HeapOptions extends Partial<GraphLimits> {
  /** Also make heaps with several spaces, classes and fillers. Off by default. */
  readonly layouts?: boolean;
  /** Also vary the workers, the block size and the schedule. Off by default. */
  readonly parallel?: boolean;
  /** What some of the heaps have beyond strong references. Nothing, by default. */
  readonly features?: readonly Feature[];
}

/** Heaps with the settings to collect them. `layOut(heapCase.graph)` gives the addresses. */
export function arbitraryHeap(options: HeapOptions = {}): CaseArbitrary<HeapCase> {
  const limits = { ...DEFAULT_GRAPH_LIMITS, ...options };
  const reducer: Reducer<HeapCase> = { ...heapReducer, mutant: (...args) => heapMutant(limits, ...args) };
  return new CaseArbitrary<HeapCase>((dice) => {
    // Parallel SRC leaves such heaps to the serial code, so it gets few.
    const features = drawFeatures(dice, options.features ?? [], options.parallel ? 0.1 : 0.35);
    const strong = generateGraph(dice, limits);
    const objects =
      features.length > 0 ? { ...strong, objects: withWeakFields(dice, strong.objects, features) } : strong;
    const laidOut = options.layouts
      ? arranged(dice, objects)
      : inOneSpace(objects, dice.pick([0, dice.skewed(0, 200)]));
    const graph = withDeadRatios(dice, features.length > 0 ? withFlags(dice, laidOut, features) : laidOut);
    const settings = drawSettings(dice, options.parallel ?? false);
    // A bound matters where it is close to what the heap needs.
    const near = (demand: number): number =>
      dice.pick([demand, Math.max(0, demand - 1), dice.int(0, demand), demand + dice.skewed(1, 64)]);
    const overflowBound = dice.chance(0.7)
      ? DEFAULT_SETTINGS.overflowBound
      : near(overflowDemand(placed(graph), settings.rootPolicy));
    return {
      kind: 'heap',
      graph,
      settings: { ...settings, overflowBound },
      schedule: options.parallel ? drawSchedule(dice, settings.workers) : [],
    };
  }, reducer);
}

/** For two workers: garbage all over one space, of which the dense prefix may keep a part, and blocks of several objects. */
export const arbitraryHeapWithPrefix = (): CaseArbitrary<HeapCase> =>
  new CaseArbitrary<HeapCase>((dice) => {
    const names = times(dice.int(8, 40), (index) => `o${index}`);
    const live = names.filter(() => dice.chance(0.7));
    const objects = names.map((name) =>
      graphObject(name, { references: [dice.pick(live) ?? null], data: times(dice.int(0, 3), () => 7) }),
    );
    const roots = live.map((target) => ({ target, registeredTwice: false }));
    const old = { role: 'old', deadRatio: 0, freeWords: dice.int(0, 20), objects: [] } as const;
    const graph = {
      spaces: [old, { role: 'eden', deadRatio: dice.int(2, 25), freeWords: 0, objects }],
      roots,
    } as const;
    const settings = { ...DEFAULT_SETTINGS, workers: 2, blockWords: dice.int(16, 64) };
    return { kind: 'heap', graph, settings, schedule: [] };
  }, heapReducer);

/** Young objects with every kind of weak field, and finalizers. */
export const arbitraryYoungHeap = (): CaseArbitrary<HeapCase> =>
  new CaseArbitrary<HeapCase>((dice) => {
    const { objects, roots } = generateGraph(dice, { ...DEFAULT_GRAPH_LIMITS, maxObjects: 30 });
    const old = { role: 'old', deadRatio: 0, freeWords: 0, objects: [] } as const;
    const eden = { ...old, role: 'eden', objects: withWeakFields(dice, objects, FEATURES) } as const;
    const graph = withFlags(dice, { spaces: [old, eden], roots }, ['finalizers']);
    return { kind: 'heap', graph, settings: DEFAULT_SETTINGS, schedule: [] };
  }, heapReducer);

export function arbitraryLargeHeap(generate: typeof generateGraph, limits: GraphLimits): CaseArbitrary<HeapCase> {
  return new CaseArbitrary<HeapCase>(
    (dice) => ({
      kind: 'heap',
      graph: inOneSpace(generate(dice, limits), 0),
      settings: DEFAULT_SETTINGS,
      schedule: [],
    }),
    heapReducer,
  );
}

export function drawSettings(dice: Dice, parallel: boolean): CollectorSettings {
  const rootPolicy = dice.pick(ROOT_POLICIES);
  if (!parallel) return { ...DEFAULT_SETTINGS, rootPolicy };
  return {
    ...DEFAULT_SETTINGS,
    rootPolicy,
    workers: dice.pick([2, 2, 3, dice.int(1, MAX_WORKERS)]),
    blockWords: dice.pick([dice.int(1, 8), dice.skewed(2, 64), dice.int(32, 256)]),
  };
}

/** Bursts of random length: races need both fine interleaving and one worker running far ahead. */
function drawSchedule(dice: Dice, workers: number): number[] {
  const longest = dice.pick([1, 3, 12, 60]);
  return times(dice.skewed(0, 60), () => new Array(dice.int(1, longest)).fill(dice.int(0, workers - 1))).flat();
}

function inOneSpace({ objects, roots }: ObjectGraph, freeWords: number): Graph {
  return { spaces: [{ role: 'old', deadRatio: 0, freeWords, objects }], roots };
}

function arranged(dice: Dice, { objects, roots }: ObjectGraph): Graph {
  const hasClasses = dice.chance(0.35);
  const roles: SpaceRole[] = dice.chance(0.5)
    ? ['old']
    : SPACE_ROLES.filter((role) => role === 'old' || dice.chance(0.5));
  const { classes, instances } = hasClasses ? withClasses(dice, objects) : { classes: [], instances: objects };
  const gapShare = dice.pick([0, 0, 0.2]);
  const homes = instances.map(() => dice.pick(roles));
  const spaces = SPACE_ROLES.filter((role) => roles.includes(role) || (role === 'permanent' && hasClasses)).map(
    (role): GraphSpace => {
      const residents = instances
        .filter((_, index) => homes[index] === role)
        .map((object) => (dice.chance(gapShare) ? changedObject(object, { gapWords: dice.int(1, 5) }) : object));
      return {
        role,
        deadRatio: 100,
        freeWords: dice.pick([0, dice.skewed(0, 200)]),
        objects: role === 'permanent' ? [...classes, ...residents] : residents,
      };
    },
  );
  return { spaces, roots };
}

/** Three levels: the root class, a metaclass for each class, and a class, with a few static references, for each shape. */
function withClasses(
  dice: Dice,
  objects: readonly GraphObject[],
): { classes: GraphObject[]; instances: GraphObject[] } {
  const classes = [graphObject('root-class', { className: 'root-class', data: [4, 0] })];
  const define = (data: number[]): string => {
    const name = `k${classes.length}`;
    const references = times(dice.int(0, 3), () =>
      objects.length > 0 && dice.chance(0.2) ? dice.pick(objects).name : null,
    );
    classes.push(
      graphObject(`${name}-meta`, { className: 'root-class', data: [4 + references.length, references.length] }),
      graphObject(name, { className: `${name}-meta`, data, references }),
    );
    return name;
  };
  const byShape = new Map<string, string>();
  const instances = objects.map((object) => {
    if (dice.chance(0.1)) return object;
    const shape = [sizeWordsOf(object), object.references.length];
    const className = byShape.get(String(shape)) ?? define(shape);
    byShape.set(String(shape), className);
    // A reference to a class makes it an ordinary target too, threaded and overflowed like any other.
    const references = object.references.map((target) =>
      target === null && dice.chance(0.2) ? dice.pick(classes).name : target,
    );
    return changedObject(object, { className, references });
  });
  return { classes, instances };
}

/** Often the ratio at which some dead run just fits the allowance, or just fails to. */
function withDeadRatios(dice: Dice, graph: Graph): Graph {
  const heap = placed(graph);
  const live = reachable(heap);
  const spaces = graph.spaces.map((space, index) => {
    const { start, capacityWords } = heap.spaces[index];
    const residents = live.filter(({ address }) => contains(heap.spaces[index], address));
    const below = residents.slice(0, dice.int(0, residents.length));
    const last = below.at(-1);
    const deadWords = last
      ? below.reduce((dead, { sizeWords }) => dead - sizeWords, last.address + last.sizeWords - start)
      : 0;
    const edge = Math.ceil((100 * deadWords) / Math.max(1, capacityWords));
    const deadRatio = dice.pick([
      0,
      0,
      0,
      5,
      edge,
      Math.max(0, edge - 1),
      dice.int(0, 100),
      space.role === 'permanent' ? 100 : 0,
    ]);
    return { ...space, deadRatio: space.role === 'large' ? 100 : deadRatio };
  });
  return { ...graph, spaces };
}
