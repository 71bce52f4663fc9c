import { RunFigures } from '../../cli/run-figures.js';
import { initialMemory, step } from '../../model/index.js';
import { type Chart, thinned } from '../../properties/report/chart.js';
import type { MemoryConfig } from '../../spec/short-term/config.js';
import type { Operation } from '../../spec/short-term/trace.js';
import type { Experiment } from './experiment.js';

const ROUNDS = 10;
const OUR_PROGRAM =
  'The paper gives its program only as a figure, which we lack. Ours is built from the text and not tuned, so compare the shape: ' +
  `100 long-term objects, then ${ROUNDS} rounds of 100 mid-term objects and two inner loops of 400 short-term ones, all of 64 bytes.`;

function run(config: Partial<MemoryConfig>, operations: readonly Operation[]): RunFigures {
  let before = initialMemory(config);
  const figures = new RunFigures(before);
  operations.forEach((operation, index) => {
    const { state: after, events } = step(before, operation);
    figures.follow({ operation, before, after, events }, index + 1);
    before = after;
  });
  return figures;
}

/** One tick at the end; with two, also after the outer loop's body; with four, also after each inner loop. */
function loops(tickCalls: 1 | 2 | 4): Operation[] {
  const operations: Operation[] = [];
  const allocate = (count: number, extension?: number): string[] =>
    Array.from({ length: count }, () => {
      const object = `o${operations.length}`;
      operations.push({ type: 'malloc', object, size: 64 });
      if (extension !== undefined) operations.push({ type: 'refresh', object, extension });
      return object;
    });
  const longTerm = allocate(100);
  for (let round = 0; round < ROUNDS; round++) {
    allocate(100, tickCalls === 4 ? 2 : 0);
    for (let loop = 0; loop < 2; loop++) {
      allocate(400, 0);
      if (tickCalls === 4) operations.push({ type: 'tick' });
    }
    if (tickCalls > 1) operations.push({ type: 'tick' });
  }
  return [
    ...operations,
    ...longTerm.map((object): Operation => ({ type: 'refresh', object, extension: 0 })),
    { type: 'tick' },
  ];
}

/** A chart of the table's columns against its first. */
function chartOf(rows: Experiment['rows'], yTitle: string): Chart {
  const [[xTitle, ...names], ...body] = rows;
  const series = names.map((name, column) => ({
    name: String(name),
    points: body
      .filter((row) => typeof row[column + 1] === 'number')
      .map((row) => [Number(row[0]), Number(row[column + 1])] as const),
  }));
  return { xTitle: String(xTitle), yTitle, series };
}

export function pagesAgainstTicks(): Experiment {
  const rows = [
    ['tick calls', 'paper', 'ours'],
    ...(
      [
        [1, 52],
        [2, 5],
        [4, 3],
      ] as const
    ).map(([ticks, paper]) => [ticks, paper, run({ kappa: 3 }, loops(ticks)).peakPages]),
  ];
  return {
    title: "Stroka's Table 3.1: the most pages in use, at κ = 3",
    notes: [OUR_PROGRAM],
    rows,
    charts: [chartOf(rows, 'pages')],
  };
}

export function movesAgainstKappa(): Experiment {
  const moves = (kappa: number): number[] =>
    (['oldest-first', 'newest-first'] as const).map((order) => run({ kappa, order }, loops(4)).moved.length);
  const rows = [
    ['κ', 'paper', 'ours, oldest first', 'ours, newest first'],
    ...[160, 520, 0, ''].map((paper, index) => [index + 1, paper, ...moves(index + 1)]),
  ];
  return {
    title: "Stroka's Table 3.2: objects moved, with four tick calls",
    notes: [OUR_PROGRAM],
    rows,
    charts: [chartOf(rows, 'moves')],
  };
}

export function twoClocks(): Experiment {
  const operations: Operation[] = [
    { type: 'clock', clock: 'fast' },
    { type: 'clock', clock: 'slow' },
  ];
  for (let round = 1; round <= ROUNDS; round++) {
    const clocks = round % 2 === 0 ? ['fast', 'slow'] : ['fast'];
    for (const clock of clocks)
      for (let count = 0; count < 30; count++)
        operations.push({ type: 'malloc', object: `o${operations.length}`, size: 512, clock });
    for (const clock of clocks) operations.push({ type: 'tick', clock });
  }
  const runs = (['eager', 'lazy'] as const).map((collection) => ({
    collection,
    figures: run({ collection }, operations),
  }));
  const series = [
    { name: 'net', points: thinned(runs[0].figures.net) },
    ...runs.map(({ collection, figures }) => ({ name: `gross, ${collection}`, points: thinned(figures.gross) })),
  ];
  return {
    title: "Stroka's section 3.2: regions on two clocks, 30 × 512 bytes, 10 rounds",
    notes: [
      'The paper gives plots without figures: eager gross follows net in steps of a page, and lazy gross lags by the descriptors of a region.',
    ],
    rows: [
      ['collection', 'peak net bytes', 'peak gross bytes', 'gross at the end'],
      ...runs.map(({ collection, figures }) => [
        collection,
        figures.peakLiveBytes,
        figures.atPeak().grossBytes,
        figures.atEnd().grossBytes,
      ]),
    ],
    charts: [
      { xTitle: 'step', yTitle: 'bytes', stepped: true, series, marks: [{ name: 'ticks', at: runs[0].figures.ticks }] },
    ],
  };
}
