import type { FlatHeap } from '../impl/compaction/flat-heap.js';
import { Compressor, Jonkers, Lisp2, Src } from '../impl/index.js';
import { ParallelSrc } from '../impl/parallel.js';
import type { CollectorName } from '../spec/compaction/heap.js';
import type { Sample } from './measure.js';
import { graphChecksum } from './synthetic-heap.js';

const COLLECTORS = { lisp2: Lisp2, jonkers: Jonkers, src: Src, compressor: Compressor, 'src-parallel': ParallelSrc };

/** Times one full collection, in milliseconds, each time from the heap as it is now. */
export function collection(
  name: CollectorName,
  heap: FlatHeap,
  checksum: (heap: FlatHeap) => number = graphChecksum,
): () => Sample {
  const image = heap.memory.slice();
  const { top } = heap.spaces[0];
  const collector = new COLLECTORS[name](heap);
  return () => {
    heap.memory.set(image);
    heap.spaces[0].top = top;
    const start = performance.now();
    collector.collect();
    return [performance.now() - start, checksum(heap)];
  };
}
