import { tickLatency } from '../allocation.js';
import { type Group, ours } from '../group.js';
import { race } from '../measure.js';

export const allocation: Group = {
  ratios: {
    compactFitVsMalloc: ['compact-fit', 'glibc churn', 3],
    compactFitVsC: ['compact-fit', 'C compact-fit', 1.5],
    shortTermVsMalloc: ['short-term', 'glibc periods', 2],
    regionVsMalloc: ['regions', 'glibc periods', 0.7],
  },
  async measure(bench) {
    const { more, results, rounds } = bench;
    const glibc = (program: string): Record<string, string[]> =>
      bench.cPeer(`glibc ${program}`, 'bench/baselines/malloc.c', (path) => [path, program]);
    results['Nanoseconds for a free and a malloc'] = await race(
      'churn',
      {
        'compact-fit': ours('compact-fit'),
        ...bench.cPeer('C compact-fit', 'bench/baselines/compact-fit.c', (path) => [path]),
        ...glibc('churn'),
        '@thi.ng/malloc': ours('thi-ng'),
      },
      rounds,
    );
    results['Nanoseconds for the whole life of an object'] = await race(
      'periods',
      { 'short-term': ours('periods', 'objects'), regions: ours('periods', 'regions'), ...glibc('periods') },
      rounds,
    );
    for (const mode of ['eager', 'lazy'] as const) more[`Microseconds for a tick, ${mode}`] = tickLatency(mode);
  },
};
