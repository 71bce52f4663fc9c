import { percent, progress } from '../../cli/output.js';
import { quantile } from '../../cli/quantile.js';
import { loadHeap, readHeap } from '../../impl/index.js';
import { destinationsOf, overflowDemand } from '../../model/compaction/meaning.js';
import { type GraphFigures, graphFigures } from '../../properties/compaction/figures.js';
import { expect } from '../../properties/compaction/rules/expectation.js';
import type { Heap } from '../../spec/compaction/heap.js';
import { collection } from '../collection.js';
import { syntheticHeap } from '../synthetic-heap.js';
import type { Experiment } from './experiment.js';
import { PAPER_ROWS } from './paper-tables.js';

const RATIOS = [0, 5, 10];
const LIVE_OBJECTS = 200_000;
const WORDS_PER_ENTRY = 2;

interface Measured extends GraphFigures {
  readonly overflowPercent: number;
  readonly nonMovingPercent: readonly number[];
  readonly pauseDecreasePercent: readonly number[];
}

function measure(heap: Heap): Measured {
  const expected = expect(heap);
  const { live } = expected;
  const figures = graphFigures(expected);
  const variants = RATIOS.map((deadRatio) => ({ ...heap, spaces: [{ ...heap.spaces[0], deadRatio }] }));
  return {
    ...figures,
    overflowPercent: (100 * WORDS_PER_ENTRY * overflowDemand(heap, 'overflow')) / figures.capacityWords,
    nonMovingPercent: variants.map(
      ({ spaces }) =>
        (100 * [...destinationsOf(spaces, live)].filter(([from, to]) => from === to).length) / live.length,
    ),
    pauseDecreasePercent: variants.map(pauseDecrease),
  };
}

/** The median over pairs of runs, after three to warm up. */
function pauseDecrease(heap: Heap): number {
  const [lisp2, src] = (['lisp2', 'src'] as const).map((name) =>
    collection(name, loadHeap(heap), ({ spaces }) => spaces[0].top),
  );
  const decreases = Array.from({ length: 12 }, () => {
    const [[baseline, expectedTop], [time, top]] = [lisp2(), src()];
    if (top !== expectedTop) throw new Error('Lisp2 and SRC disagree');
    return 100 * (1 - time / baseline);
  });
  return quantile(decreases.slice(3), 0.5);
}

const HEAD = [
  'single %',
  'mean referents',
  'overflow %',
  ...RATIOS.map((ratio) => `unmoved % at ${ratio}`),
  ...RATIOS.map((ratio) => `pause −% at ${ratio}`),
];

const cellsOf = ({
  singleReferentShare,
  meanReferents,
  overflowPercent,
  nonMovingPercent,
  pauseDecreasePercent,
}: Measured): number[] => [
  100 * singleReferentShare,
  meanReferents,
  overflowPercent,
  ...nonMovingPercent,
  ...pauseDecreasePercent,
];

export function syntheticBenchmarks(): Experiment {
  const results = Object.entries(PAPER_ROWS).map(
    ([name, [single, meanReferents, mostReferents, overflow, nonMoving, pause]]) => {
      progress(`a synthetic heap like ${name}`);
      const garbageAt = (position: number): number => (100 * position < nonMoving[0] ? 0 : 0.2);
      const flat = syntheticHeap(
        { liveObjects: LIVE_OBJECTS, singleReferentShare: single / 100, meanReferents, mostReferents, garbageAt },
        0,
      );
      return {
        name,
        ours: cellsOf(measure(readHeap(flat))),
        paper: [single, meanReferents, overflow, ...nonMoving, ...pause],
      };
    },
  );
  const mean = (side: 'ours' | 'paper'): number[] =>
    HEAD.map((_, column) => results.reduce((sum, result) => sum + result[side][column], 0) / results.length);
  const average = { name: 'average', ours: mean('ours'), paper: mean('paper') };
  const chartFrom = (first: number, yTitle: string): Experiment['charts'][number] => ({
    xTitle: 'dead-space ratio, percent',
    yTitle,
    series: (['paper', 'ours'] as const).map((side) => ({
      name: side === 'ours' ? 'ours, synthetic' : side,
      points: RATIOS.map((ratio, index) => [ratio, average[side][first + index]] as const),
    })),
  });
  return {
    title: "Wegiel and Krintz's Tables V to VIII on SYNTHETIC graphs: ours (the paper's)",
    notes: [
      `Each graph has ${LIVE_OBJECTS.toLocaleString('en-US')} live objects, fitted to its row's referents and to its unmoved share at ratio 0. From there on one object in five is dead. The other columns are results.`,
      'Our heaps are exactly full and our entries take two words, so our overflow share is larger than that of a heap with room to spare.',
      "The row of fop cannot be met: 77.8% single with at most 11 referents allows a mean of 3.2, not 3.5. The text's mean of 1.1 is 1.4 in the table.",
    ],
    rows: [
      ['like', ...HEAD],
      ...[...results, average].map(({ name, ours, paper }) => [
        name,
        ...ours.map((value, column) => `${value.toFixed(1)} (${paper[column].toFixed(1)})`),
      ]),
    ],
    charts: [chartFrom(3, 'objects that do not move, percent'), chartFrom(6, "SRC's pause below Lisp2's, percent")],
  };
}

export function realHeaps(heaps: Readonly<Record<string, Heap>>, notes: readonly string[]): Experiment {
  const results = Object.entries(heaps).map(([name, heap]) => {
    progress(name);
    return { name, measured: measure(heap) };
  });
  return {
    title: 'The same on real heaps. A negative pause figure means that SRC is slower than Lisp2',
    notes,
    rows: [
      ['heap', 'objects', 'live', ...HEAD],
      ...results.map(({ name, measured }) => [
        name,
        measured.objects,
        percent(measured.liveObjects / measured.objects),
        ...cellsOf(measured).map((value) => value.toFixed(1)),
      ]),
    ],
    charts: [],
  };
}
