import { match } from 'ts-pattern';
import type { CollectorName, CollectorSettings, Heap } from '../../spec/compaction/heap.js';
import { compressor } from './compressor.js';
import { jonkers } from './jonkers.js';
import { lisp2 } from './lisp2.js';
import { src } from './src.js';
import type { Collection } from './workspace.js';

/** Collects a valid heap (see `validateHeap`) phase by phase. */
export function collect(
  heap: Heap,
  collector: CollectorName = 'src',
  settings: Partial<CollectorSettings> = {},
): Collection {
  return match(collector)
    .with('lisp2', () => lisp2(heap))
    .with('jonkers', () => jonkers(heap))
    .with('src', 'src-parallel', () => src(heap, settings))
    .with('compressor', () => compressor(heap))
    .exhaustive();
}
