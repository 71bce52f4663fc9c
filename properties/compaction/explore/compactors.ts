import { type HeapCase, placed } from '../../../spec/compaction/graph.js';
import { DEFAULT_SETTINGS } from '../../../spec/compaction/heap.js';
import { interruptibly } from '../../engine/dialogue.js';
import { Judge } from '../../engine/judge.js';
import type { CollectorOutcome, CollectorSession, CollectorSubject } from '../adapters/collector-subject.js';
import { isSrc, judgeSrc } from '../rules/collector-equals-model.js';
import { type Expectation, expect } from '../rules/expectation.js';
import { heapDifference } from '../rules/heap-difference.js';
import { type HeapBound, heapsWithin } from './heaps.js';

/** No dense prefix, and one in which a small dead object stays and a large one does not. */
export const DEAD_RATIOS = [0, 30] as const;

export function heapCaseAt(heaps: ReturnType<typeof heapsWithin>, index: number): HeapCase {
  const graph = heaps.graphAt(Math.floor(index / DEAD_RATIOS.length), DEAD_RATIOS[index % DEAD_RATIOS.length]);
  return { kind: 'heap', graph, settings: DEFAULT_SETTINGS, schedule: [] };
}

/**
 * For each collector, the first of the cases `from` to `to` in which it differs from the model, or in which SRC's
 * writes or table are not as stated. This is a sieve, many times faster than the full check, which then names the rule.
 */
export function sieve(
  subjects: readonly CollectorSubject[],
  bound: HeapBound,
  from: number,
  to: number,
): (number | undefined)[] {
  const heaps = heapsWithin(bound);
  const firsts: (number | undefined)[] = subjects.map(() => undefined);
  const at = { index: from, position: 0 };
  const sift = (end: number): void => {
    for (; at.index < end; at.index++) {
      const expected = expect(placed(heapCaseAt(heaps, at.index).graph));
      for (at.position = 0; at.position < subjects.length; at.position++) {
        if (firsts[at.position] === undefined && !agrees(subjects[at.position], expected))
          firsts[at.position] = at.index;
      }
    }
  };
  while (at.index < to) {
    try {
      interruptibly(HANG_MS, () => sift(Math.min(to, at.index + CASES_PER_TIME_LIMIT)));
    } catch {
      firsts[at.position] = at.index;
    }
  }
  return firsts;
}

const HANG_MS = 20_000;
const CASES_PER_TIME_LIMIT = 1000;
const judge = new Judge();

/** Throws if SRC's rules are broken, as it does if the subject crashes. */
function agrees(subject: CollectorSubject, expected: Expectation): boolean {
  const src = isSrc(subject.algorithm);
  const outcome = (subject.open(expected.before, DEFAULT_SETTINGS, []) as CollectorSession).collect(
    src,
  ) as CollectorOutcome;
  if (src) judgeSrc(judge, expected, DEFAULT_SETTINGS, outcome);
  return typeof outcome.heap !== 'string' && !heapDifference(expected.after, outcome.heap);
}
