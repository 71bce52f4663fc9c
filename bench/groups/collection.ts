import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Group, inCheckout, ours } from '../group.js';
import { race } from '../measure.js';
import { paperAverage, syntheticHeap } from '../synthetic-heap.js';

export const collection: Group = {
  ratios: {
    srcVsLisp2: ['src', 'lisp2', 0.77],
    srcVsC: ['src', 'C Lisp2', 1.1],
    srcVsHotspot: ['src', 'HotSpot serial', 0.65],
    parallelVsSerial: ['src-parallel at 10M', 'src at 10M', 0.7],
    compactAtTenTimes: ['src at 10M', 'src', 1.5, 0.1],
  },
  async measure(bench) {
    const { results, rounds, scratch } = bench;
    const { memory, heapEnd } = syntheticHeap(paperAverage(1e6), 0);
    const image = join(scratch, 'heap');
    writeFileSync(
      image,
      Buffer.concat([Int32Array.of(memory.length, heapEnd), memory].map(({ buffer }) => Buffer.from(buffer))),
    );
    const java = [
      'java',
      '-XX:+UseSerialGC',
      '-Xms1g',
      '-Xmx1g',
      '-Xmn400m',
      '-XX:MarkSweepDeadRatio=0',
      '-cp',
      scratch,
      'FullCollection',
      image,
    ];
    results['Milliseconds for a full collection of 1 million live objects, or of 10 million'] = await race(
      'collection',
      {
        ...Object.fromEntries(
          ['src', 'lisp2', 'jonkers', 'compressor'].map((name) => [name, ours('collect', name, '1e6')]),
        ),
        ...bench.cPeer('C Lisp2', 'bench/baselines/lisp2.c', (program) => [program, image]),
        ...bench.peer(
          'HotSpot serial',
          ['javac', '-d', scratch, inCheckout('bench/baselines/FullCollection.java')],
          java,
        ),
        'src at 10M': ours('collect', 'src', '1e7'),
        'src-parallel at 10M': ours('collect', 'src-parallel', '1e7'),
      },
      rounds,
    );
  },
};
