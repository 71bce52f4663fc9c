import type { HeapCase } from '../../../spec/compaction/graph.js';
import type { RuleName } from '../../../spec/rules.js';
import type { Check } from '../../engine/check.js';
import { arbitraryHeap, type HeapOptions } from '../generate/heaps.js';

/** A check of one rule, on generated heaps. */
export function heapCheck(
  subject: string,
  rule: RuleName,
  share: number,
  options: HeapOptions,
  examine: Check<HeapCase>['examine'],
): Check<HeapCase> {
  return {
    subject,
    name: rule,
    caseKind: 'heap',
    share,
    rules: [rule],
    situations: [],
    arbitrary: arbitraryHeap(options),
    examine,
  };
}
