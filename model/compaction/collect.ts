import { match } from 'ts-pattern';
import type { CollectorName, CollectorSettings, Heap } from '../../spec/compaction/heap.js';
import { settingsWith } from '../../spec/compaction/validate.js';
import { compressor } from './compressor.js';
import { jonkers } from './jonkers.js';
import { lisp2 } from './lisp2.js';
import { parallelSrc } from './parallel.js';
import { src } from './src.js';
import type { Collection } from './workspace.js';

/** Collects a valid heap (see `validateHeap`) phase by phase. `schedule` says which worker of parallel SRC takes each step. */
export function collect(
  heap: Heap,
  collector: CollectorName = 'src',
  settings: Partial<CollectorSettings> = {},
  schedule: readonly number[] = [],
): Collection {
  return match(collector)
    .with('lisp2', () => lisp2(heap))
    .with('jonkers', () => jonkers(heap))
    .with('src', () => src(heap, settings))
    .with('src-parallel', () => parallelSrc(heap, settingsWith(settings), schedule))
    .with('compressor', () => compressor(heap))
    .exhaustive();
}
