import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Group, ours } from '../group.js';
import { race } from '../measure.js';
import { checksOf, sizesOf } from '../stress-loop.js';

const WORKLOADS = { 'a default check': 'all', 'its short cases alone': 'traces' };

export const stressLoop: Group = {
  ratios: {
    oracleVsStressLoop: ['the oracle at a default check', 'the loop at a default check', 15],
    shortCasesVsStressLoop: ['the oracle at its short cases alone', 'the loop at its short cases alone', 15],
  },
  async measure(bench) {
    const [served] = Object.values(
      bench.cPeer('served malloc', 'bench/baselines/served-malloc.c', (program) => [program]),
    );
    const [loop] = Object.values(bench.cPeer('stress loop', 'bench/baselines/stress-loop.c', (program) => [program]));
    if (!served || !loop) return;
    const contestants: Record<string, string[]> = {};
    for (const [title, name] of Object.entries(WORKLOADS)) {
      const sizes = join(bench.scratch, `${name}.sizes`);
      writeFileSync(sizes, await sizesOf(await checksOf(served[0], name)));
      contestants[`the oracle at ${title}`] = ours('step-cost', served[0], name);
      contestants[`the loop at ${title}`] = [...loop, sizes];
    }
    bench.results["Nanoseconds for a step on the system's malloc"] = await race(
      'stress loop',
      contestants,
      Math.ceil(bench.rounds / 5),
      1,
    );
  },
};
