import { expect, test } from 'vitest';
import { reachable } from '../model/index.js';
import { DEFAULT_GRAPH_LIMITS, generateDeepGraph } from '../properties/compaction/generate/graphs.js';
import { arbitraryLargeHeap } from '../properties/compaction/generate/heaps.js';
import { heapReducer } from '../properties/compaction/reduce.js';
import { caseAt, diceFor } from '../properties/engine/arbitrary.js';
import { examine } from '../properties/engine/check.js';
import { reduce } from '../properties/engine/reducer.js';
import { checksFor } from '../properties/families.js';
import { arbitraryHeap, checkSubject } from '../properties/index.js';
import { caseSize } from '../spec/case.js';
import { layOut, parseHeap } from '../spec/index.js';

/** A collector on a table of objects. `bases` are the starts of its spaces, which it uses in turn. */
function tableCollector({ bases = [1000], startUpWords = 0, room = Infinity, allowance = 0, wild = 0 }) {
  const open = () => {
    let objects = new Map();
    let [turn, top] = [0, bases[0] + startUpWords];
    let roots = [];
    const sizeOf = ({ references, data }) => 1 + references.length + data.length;
    return {
      allocate({ references, data }) {
        if (objects.size >= room) return null;
        top += 1 + references + data;
        objects.set(top - 1 - references - data, undefined);
        return top - 1 - references - data;
      },
      write: (address, fields) => objects.set(address, fields),
      read: (address) => objects.get(address),
      setRoot: (index, address) => roots.splice(index, 1, address),
      getRoot: (index) => roots[index],
      allowance: () => allowance,
      collect() {
        if (allowance > 0) return;
        const live = new Set(roots);
        for (const address of live) for (const target of objects.get(address)?.references ?? []) live.add(target);
        live.delete(null);
        const to = new Map([[null, null]]);
        top = bases[++turn % bases.length];
        for (const address of bases.length > 1 ? live : [...live].sort((left, right) => left - right)) {
          to.set(address, top);
          top += sizeOf(objects.get(address));
        }
        const moved = ({ references, data }) => ({ references: references.map((target) => to.get(target)), data });
        objects = new Map([...live].map((address) => [to.get(address), moved(objects.get(address))]));
        roots = roots.map((root) => (root === null ? null : to.get(root) + wild));
      },
    };
  };
  return { kind: 'compactor', name: 'table', limits: { maxObjects: 30 }, open };
}

const check = (design) => checkSubject(tableCollector(design), { runs: 60 });

test.each([1, 7, 500])('a compactor with %i words of garbage from start-up passes', async (startUpWords) => {
  expect(await check({ startUpWords })).toMatchObject({ counterexamples: [], vacuous: [] });
});

test.each([[[1000, 90_000]], [[90_000, 1000]]])(
  'a copying collector on %j hears that it does not slide',
  async (bases) => {
    const { counterexamples } = await check({ bases });
    expect(counterexamples.map(({ violation }) => violation.rule)).toEqual(['compaction.objects-slide']);
    expect(counterexamples[0].violation.explanation).toMatch(/does not slide.*kind gc/s);
  },
);

test.each([-500, 90_000])('a root that is off by %i is still a lost object', async (wild) => {
  const [graphs] = await checksFor(tableCollector({ wild }));
  const violation = await examine(graphs, parseHeap('object a data=5\nroot a'));
  expect(violation).toMatchObject({ rule: 'compaction.graph-preserved', note: 'a is lost' });
});

test.each([
  [{ room: 1 }, /no room in \d+ of \d+ heaps/],
  [{ allowance: 1e9 }, /no object was seen to move/],
])('%j shows too little', async (design, why) => {
  const { counterexamples, vacuous } = await check(design);
  expect(counterexamples).toEqual([]);
  expect(vacuous.join()).toMatch(why);
});

test.each([true, false])('a long path shrinks by halving, where nullable is %s', async (nullable) => {
  const limits = { ...DEFAULT_GRAPH_LIMITS, maxObjects: 2000, nullable };
  let trials = 0;
  const fails = async ({ graph }) => {
    trials += 1;
    const { objects } = layOut(graph);
    return (
      (nullable || objects.every(({ references }) => !references.includes(null))) &&
      reachable(layOut(graph)).length >= 100
    );
  };
  const shrunk = await reduce(
    heapReducer,
    caseAt(arbitraryLargeHeap(generateDeepGraph, limits), 1, 0),
    fails,
    () => trials < 20,
  );
  expect(caseSize(shrunk)).toBeLessThan(130);
});

test('mutants are valid and within the limits, and take up a guess', () => {
  const arbitrary = arbitraryHeap({ maxObjects: 50, maxData: 37, maxReferences: 5 });
  const counts = new Set();
  for (let index = 0; index < 60; index++) {
    const heap = caseAt(arbitrary, 1, index);
    const mutant = arbitrary.reducer.mutant(heap, diceFor(2, index), { donor: heap, guess: { value: 37 } });
    const { objects } = layOut(mutant.graph);
    expect(objects.length).toBeLessThanOrEqual(50);
    expect(objects.filter(({ references, data }) => references.length > 5 || data.length > 37)).toEqual([]);
    counts.add(objects.length - caseSize(heap));
  }
  expect(counts).toContain(37);
});
