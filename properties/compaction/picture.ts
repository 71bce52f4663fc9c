import { type Case, caseLines } from '../../spec/case.js';
import type { HeapCase } from '../../spec/compaction/graph.js';
import type { Violation } from '../../spec/counterexample.js';
import type { Observation } from '../engine/judge.js';
import { html } from '../report/markup.js';
import type { Frame } from '../report/page.js';
import type { HeapObservation } from './observation.js';
import { comparison, heapFrames } from './picture/heap-frames.js';
import { expectationOf } from './rules/expectation.js';

export function compactionPicture(
  subjectCase: Case,
  seen: readonly Observation[],
  violation: Violation | undefined,
): Frame[] | undefined {
  const heaps = seen as readonly HeapObservation[];
  if (subjectCase.kind === 'heap') return framesOfHeap(subjectCase, heaps.at(-1), violation);
  if (subjectCase.kind !== 'program') return undefined;
  const { steps } = caseLines(subjectCase);
  return heaps.map(({ step = 0, ...heap }) => ({
    title: `Step ${step}: ${steps[step - 1]}`,
    content: comparison(heap, undefined),
  }));
}

function framesOfHeap(
  heapCase: HeapCase,
  last: HeapObservation | undefined,
  violation: Violation | undefined,
): Frame[] {
  const expected = expectationOf(heapCase);
  const result = last
    ? comparison(last, violation?.object, [expected, heapCase.settings])
    : html`<p>The subject left no heap that can be read.</p>`;
  return [
    ...heapFrames(expected, heapCase.settings, ['lisp2', 'jonkers', 'src']),
    { title: 'What the model gives, and what the subject left', content: result },
  ];
}
