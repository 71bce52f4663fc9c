import { match } from 'ts-pattern';
import { type Datum, type GraphObject, type GraphRoot, graphObject } from '../../../spec/compaction/graph.js';
import { BLANK_HEADER, type Header, MAX_AGE, MAX_HASH } from '../../../spec/compaction/heap.js';
import { type Dice, times } from '../../engine/arbitrary.js';

export interface Shape {
  readonly references: number;
  readonly data: number;
}

export interface GraphLimits {
  /** The only shapes that exist. Without it, any counts up to the two maxima. */
  readonly shapes?: readonly Shape[];
  readonly maxReferences: number;
  readonly maxData: number;
  readonly maxObjects: number;
  readonly maxRoots: number;
  /** May a root or a reference be null? */
  readonly nullable: boolean;
  /** The share of live objects, from 0 to 1, that have exactly one referent. By default each case draws its own. */
  readonly singleReferentShare?: number;
}

export const DEFAULT_GRAPH_LIMITS: GraphLimits = {
  maxReferences: 40,
  maxData: 300,
  maxObjects: 300_000,
  maxRoots: 64,
  nullable: true,
};

/** Objects in the order in which they lie in memory. */
export interface ObjectGraph {
  readonly objects: readonly GraphObject[];
  readonly roots: readonly GraphRoot[];
}

interface Node {
  readonly name: string;
  readonly shape: Shape;
  readonly references: (string | null)[];
}

type Field = readonly [owner: Node, index: number];

const TOPOLOGIES = ['chain', 'tree', 'wide', 'dag', 'cycles', 'self', 'popular'] as const;
type Topology = (typeof TOPOLOGIES)[number];

/** A spanning forest of the live objects first, then the extra edges that give the topology its name, then garbage. */
export function generateGraph(dice: Dice, limits: GraphLimits): ObjectGraph {
  const count = Math.min(
    limits.maxObjects,
    dice.weighted([
      [50, dice.int(0, 6)],
      [45, dice.int(4, 24)],
      [4, dice.int(25, 120)],
      [1, dice.int(300, 700)],
    ]),
  );
  // What a large graph adds to a small one is mostly depth.
  const topology = count > 200 && dice.chance(0.6) ? 'chain' : dice.pick(TOPOLOGIES);
  const deadShare = dice.pick([0, 0.1, 0.3, 0.3, 0.6, count < 10 ? 1 : 0.02]);
  const drawShape = shapeDrawer(dice, limits, topology);
  const nodes = times(count, (index): Node => {
    const shape = drawShape();
    return { name: `o${index}`, shape, references: new Array(shape.references).fill(null) };
  });
  const roots: (string | null)[] = [];
  const { live, spare } = span(
    dice,
    nodes.filter(() => !dice.chance(deadShare)),
    topology,
    roots,
    limits.maxRoots,
  );
  addSecondReferents(dice, live, dice.shuffled(spare), topology, roots, limits);
  const alive = new Set(live);
  for (const node of nodes) {
    node.references.forEach((target, index) => {
      const mustPoint = !limits.nullable || (!alive.has(node) && dice.chance(0.7));
      if (target === null && mustPoint) node.references[index] = dice.pick(alive.has(node) ? live : nodes).name;
    });
  }
  if (limits.nullable && roots.length < limits.maxRoots && dice.chance(0.2)) roots.push(null);
  const order = withDeadRun(
    dice,
    dice.pick([nodes, nodes.toReversed(), dice.shuffled(nodes), dice.shuffled(nodes)]),
    limits,
    drawShape(),
  );
  const headerShare = dice.pick([0, 0.3, 1]);
  return {
    objects: order.map(({ name, shape, references }) =>
      graphObject(name, {
        references,
        data: times(shape.data, () => drawDatum(dice, nodes)),
        header: dice.chance(headerShare) ? drawHeader(dice) : BLANK_HEADER,
      }),
    ),
    roots: dice.shuffled(roots).map((target) => ({ target, registeredTwice: dice.chance(0.15) })),
  };
}

/** Sometimes a long run of like garbage, of about a power of two, since collectors skip garbage by blocks and bitmap words. */
function withDeadRun(dice: Dice, nodes: readonly Node[], { maxObjects }: GraphLimits, shape: Shape): readonly Node[] {
  const count = 2 ** dice.pick([4, 5, 6, 6, 7]) + dice.pick([0, 0, 0, -1, 1]);
  if (!dice.chance(0.1) || nodes.length === 0 || nodes.length + count > maxObjects || shape.references + shape.data > 8)
    return nodes;
  const run = times(
    count,
    (index): Node => ({ name: `d${index}`, shape, references: new Array(shape.references).fill(`d${index}`) }),
  );
  return nodes.toSpliced(dice.pick([0, 0, dice.int(0, nodes.length - 1)]), 0, ...run);
}

/** A full tree, which fills a marker's queue, or a comb, whose teeth fill its stack. */
export function generateBroadGraph(dice: Dice, limits: GraphLimits): ObjectGraph {
  const forked = (limits.shapes ?? [{ references: Math.min(dice.int(2, 4), limits.maxReferences), data: 0 }]).filter(
    (shape) => shape.references > 1,
  );
  if (forked.length === 0) return generateGraph(dice, limits);
  const { references: width, data } = dice.pick(forked);
  const count = Math.min(limits.maxObjects, 10_000) - 1;
  const open = [0];
  const isTree = dice.chance(0.5);
  const children = new Map<number, number[]>();
  for (let next = 1, oldest = 0; next + width <= count; next += width) {
    const [parent] = isTree ? [open[oldest++]] : open.splice(-dice.int(1, Math.min(width, open.length)), 1);
    children.set(
      parent,
      times(width, (field) => next + field),
    );
    open.push(...(children.get(parent) ?? []));
  }
  const objectAt = (index: number): GraphObject => {
    const references =
      children.get(index)?.map((child) => `o${child}`) ?? new Array(width).fill(limits.nullable ? null : `o${index}`);
    return graphObject(`o${index}`, { references, data: new Array(data).fill(index) });
  };
  // The first object is garbage, so that all the others move.
  return {
    objects: [objectAt(count), ...times(count, objectAt)],
    roots: count > 0 ? [{ target: 'o0', registeredTwice: false }] : [],
  };
}

/** As many objects as the subject takes, on one path, with a little garbage so that most of them move. */
export function generateDeepGraph(dice: Dice, limits: GraphLimits): ObjectGraph {
  const linked = (limits.shapes ?? [{ references: Math.min(2, limits.maxReferences), data: 0 }]).filter(
    (shape) => shape.references > 0,
  );
  if (linked.length === 0) return generateGraph(dice, limits);
  const shape = dice.pick(linked);
  const count = Math.min(limits.maxObjects, DEFAULT_GRAPH_LIMITS.maxObjects);
  const path = times(count, (index) => index).filter((index) => index > 0 && !dice.chance(0.002));
  const next = new Map(path.map((index, position) => [index, path[position + 1]]));
  const data = new Array(shape.data).fill(7);
  const objects = times(count, (index) => {
    const rest = limits.nullable ? null : `o${index}`;
    const link = dice.chance(0.9) ? 0 : shape.references - 1;
    const successor = next.get(index);
    const references = times(shape.references, (field) => (field === link && successor ? `o${successor}` : rest));
    return graphObject(`o${index}`, { references, data });
  });
  return { objects, roots: path.slice(0, 1).map((index) => ({ target: `o${index}`, registeredTwice: false })) };
}

function shapeDrawer(dice: Dice, limits: GraphLimits, topology: Topology): () => Shape {
  const { shapes, maxReferences, maxData } = limits;
  const unbroken = topology === 'chain' || limits.singleReferentShare !== undefined;
  if (shapes) {
    const linked = shapes.filter((shape) => shape.references > 0);
    return () => dice.pick(linked.length > 0 && dice.chance(unbroken ? 0.9 : 0.3) ? linked : shapes);
  }
  const usualReferences = dice.int(1, 4);
  const usualData = dice.int(0, 4);
  const fields = (least: number, usual: number, most: number): number =>
    Math.min(most, dice.chance(0.03) ? dice.pick([most, dice.skewed(least, most)]) : dice.int(least, usual));
  return () => ({
    references: fields(unbroken ? 1 : 0, usualReferences, maxReferences),
    data: fields(0, usualData, maxData),
  });
}

/** Gives each node one referent. One for which neither a field nor a root is left is garbage. */
function span(
  dice: Dice,
  nodes: readonly Node[],
  topology: Topology,
  roots: (string | null)[],
  maxRoots: number,
): { live: Node[]; spare: Field[] } {
  const live: Node[] = [];
  const spare: Field[] = [];
  const rootShare = topology === 'chain' ? 0 : dice.pick([0, 0.1, 0.5]);
  for (const node of nodes) {
    if (roots.length < maxRoots && (spare.length === 0 || dice.chance(rootShare))) roots.push(node.name);
    else if (spare.length === 0) continue;
    else {
      const position =
        topology === 'chain' ? spare.length - 1 : topology === 'wide' ? 0 : dice.int(0, spare.length - 1);
      const [[owner, index]] = spare.splice(position, 1);
      owner.references[index] = node.name;
    }
    live.push(node);
    spare.push(...dice.shuffled(times(node.shape.references, (index): Field => [node, index])));
  }
  return { live, spare };
}

function addSecondReferents(
  dice: Dice,
  live: readonly Node[],
  spare: Field[],
  topology: Topology,
  roots: (string | null)[],
  limits: GraphLimits,
): void {
  if (limits.singleReferentShare !== undefined) {
    for (const { name } of dice.shuffled(live).slice(Math.round(live.length * limits.singleReferentShare))) {
      const [owner, index] = spare.pop() ?? [];
      if (owner && index !== undefined) owner.references[index] = name;
      else if (roots.length < limits.maxRoots) roots.push(name);
    }
    return;
  }
  const density = dice.pick([0.1, 0.5, 1]);
  const star = dice.pick(live);
  for (const [owner, index] of spare) {
    const target = match(topology)
      .with('chain', 'tree', 'wide', () => undefined)
      .with('dag', () => live[dice.int(live.indexOf(owner) + 1, live.length)])
      .with('cycles', () => dice.pick(live))
      .with('self', () => (dice.chance(0.7) ? owner : dice.pick(live)))
      .with('popular', () => star)
      .exhaustive();
    if (target && dice.chance(density)) owner.references[index] = target.name;
  }
  while (live.length > 0 && roots.length < limits.maxRoots && dice.chance(0.25)) roots.push(dice.pick(live).name);
}

function drawDatum(dice: Dice, nodes: readonly Node[]): Datum {
  if (dice.chance(0.3)) return { addressOf: dice.pick(nodes).name };
  return dice.chance(0.3)
    ? dice.pick([0, -1, 1, 2, 3, 0x7fffffff, 1 << 31])
    : dice.int(-(2 ** 31), 2 ** 31 - 1) >> dice.int(0, 28);
}

function drawHeader(dice: Dice): Header {
  return {
    hash: dice.pick([0, MAX_HASH, dice.int(1, MAX_HASH), dice.int(1, 9)]),
    locked: dice.chance(0.3),
    age: dice.pick([0, 0, MAX_AGE, dice.int(0, MAX_AGE)]),
  };
}
