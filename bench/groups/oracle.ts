import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { progress } from '../../cli/output.js';
import { operationLine } from '../../spec/short-term/trace-text.js';
import { steadyLog } from '../checking.js';
import { type Group, inCheckout, ours } from '../group.js';
import { race } from '../measure.js';

export const oracle: Group = {
  ratios: {
    oracleAtTenTimes: ['100,000 live', '10,000 live', 2],
  },
  async measure(bench) {
    const { more, results, rounds, scratch } = bench;
    const few = Math.ceil(rounds / 5);
    results['Microseconds for a checked step'] = await race(
      'steps',
      { '10,000 live': ours('steps', '1e4'), '100,000 live': ours('steps', '1e5') },
      few,
      1,
    );
    results['Checked steps a second, generation included'] = await race(
      'campaigns',
      {
        'an allocator in process': ours('campaign', 'module', inCheckout('examples/typescript/allocator.ts')),
        'compact-fit, exact': ours('campaign', 'name', 'compact-fit'),
        'short-term, exact': ours('campaign', 'name', 'short-term'),
        ...bench.cPeer('an allocator over the protocol', 'examples/c/allocator.c', (program) =>
          ours('campaign', 'exec', program),
        ),
      },
      few,
      1,
    );
    progress('a log of a million operations');
    const log = join(scratch, 'million.trace');
    writeFileSync(log, steadyLog(1e5, 1e6).map(operationLine).join('\n'));
    const reportPeak = "data:text/javascript,process.on('exit',()=>console.error(process.resourceUsage().maxRSS))";
    const start = performance.now();
    const { status, stderr } = spawnSync(
      process.execPath,
      ['--import', reportPeak, inCheckout('cli/bin.mjs'), 'run', log],
      { encoding: 'utf8' },
    );
    if (status !== 0) throw new Error(stderr);
    more['`run` on a million operations with 100,000 live blocks'] = {
      seconds: (performance.now() - start) / 1000,
      'peak MB': Math.max(...stderr.split('\n').map(Number)) / 1024,
    };
  },
};
