import { type Group, inCheckout, ours } from '../group.js';
import { race } from '../measure.js';

export const gc: Group = {
  ratios: {},
  async measure(bench) {
    bench.results['Checked steps of a garbage collector a second, generation included'] = await race(
      'collectors',
      {
        ...bench.cPeer('mark-sweep in C', 'examples/c/gc.c', (program) => ours('gc', 'exec', program)),
        'mark-sweep in process': ours('gc', 'module', inCheckout('examples/typescript/gc.ts')),
      },
      Math.ceil(bench.rounds / 5),
      1,
    );
  },
};
