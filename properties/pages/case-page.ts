import { match } from 'ts-pattern';
import { initialMemory, step as stepMachine } from '../../model/short-term/machine.js';
import { type Case, caseLines, caseSize } from '../../spec/case.js';
import type { HeapCase } from '../../spec/compaction/graph.js';
import type { Counterexample, Violation } from '../../spec/counterexample.js';
import { operationLine } from '../../spec/short-term/trace-text.js';
import { expectationOf } from '../compaction/expectation.js';
import { attempt, type Check, DEFAULT_TIMEOUT_MS } from '../runner/check.js';
import { describeCounterexample, listing } from '../runner/describe.js';
import { Judge } from '../runner/judge.js';
import type { Observation } from '../runner/observation.js';
import { comparison, heapFrames } from './heap-frames.js';
import { type Content, clipped, html, sideBySide, some } from './markup.js';
import { blocksPicture, eventLines, lifetimesPicture, MEMORY_KEY, machinePicture } from './memory-picture.js';
import { type Frame, renderPage } from './page.js';

/** Of a longer case, only the steps that lead up to its end are drawn. */
const MOST_STEPS = 80;

/** Runs the case once more, watching, and draws it. The page opens at the violation, if there is one. */
export async function casePage(
  check: Check,
  subjectCase: Case,
  counterexample: Counterexample | undefined,
): Promise<string> {
  const violation = counterexample?.violation;
  const lastStep = Math.min(violation?.step ?? Number.POSITIVE_INFINITY, caseSize(subjectCase));
  const seen: Observation[] = [];
  const judge = new Judge(counterexample?.skip);
  judge.watcher = (observe) => {
    if (subjectCase.kind !== 'heap' && (judge.step ?? 0) <= lastStep - MOST_STEPS) return;
    if (seen.push(observe()) > 2 * MOST_STEPS) seen.splice(MOST_STEPS, 1);
  };
  await attempt(
    check,
    subjectCase,
    judge,
    violation?.rule === 'subject.never-hangs' ? DEFAULT_TIMEOUT_MS / 4 : DEFAULT_TIMEOUT_MS,
  );
  const frames =
    subjectCase.kind === 'heap'
      ? framesOfHeap(subjectCase, seen.at(-1), violation)
      : framesOfSteps(subjectCase, seen, violation);
  const text = counterexample ? describeCounterexample(counterexample) : listing(subjectCase).join('\n');
  return renderPage({
    title: `${violation ? `✗ ${violation.rule}` : '✓ No rule is violated'} in ${clipped(check.subject, 100)}`,
    introduction: html`<pre>${clipped(text, 50_000)}</pre>`,
    frames,
    start: violation ? Math.max(0, frames.length - 1) : 0,
  });
}

function framesOfHeap(heapCase: HeapCase, last: Observation | undefined, violation: Violation | undefined): Frame[] {
  const expected = expectationOf(heapCase);
  const result =
    last?.kind === 'heap'
      ? comparison(last, violation?.object, [expected, heapCase.settings])
      : html`<p>The subject left no heap that can be read.</p>`;
  return [
    ...heapFrames(expected, heapCase.settings, ['lisp2', 'jonkers', 'src']),
    { title: 'What the model gives, and what the subject left', content: result },
  ];
}

function framesOfSteps(subjectCase: Case, seen: readonly Observation[], violation: Violation | undefined): Frame[] {
  const { steps } = caseLines(subjectCase);
  const machines = modelAlongside(seen);
  const frames = seen.map((observation, index): Frame => {
    const { step = 0 } = observation;
    return match(observation)
      .with({ kind: 'heap' }, (heap) => ({
        title: `Step ${step}: ${steps[step - 1]}`,
        content: comparison(heap, undefined),
      }))
      .with({ kind: 'step' }, (memory) => {
        const { operation, state, events, said, isExact } = memory;
        const expected = html`<p>In this step: ${eventLines(events)}.</p>${isExact ? machinePicture(state, events) : lifetimesPicture(state)}`;
        const actual = html`<p>In this step: ${said.length > 0 ? some(said, 12) : 'it reported nothing'}.</p>${blocksPicture(memory)}`;
        return {
          title: `${step > steps.length ? 'At the end' : `Step ${step}`}: ${clipped(operationLine(operation), 200)}`,
          content: [
            sideBySide(['Expected', expected], ['Actual', actual]),
            machines[index],
            (isExact || machines[index]) && MEMORY_KEY,
          ],
        };
      })
      .exhaustive();
  });
  if (!violation) return frames;
  const { title = 'Before the first step', content } = frames.pop() ?? {};
  return [
    ...frames,
    { title: `✗ ${title}`, content: [html`<p class="wrong">${clipped(violation.explanation, 2000)}</p>`, content] },
  ];
}

/** At the contract level the model's layout is not expected, but it shows one correct way through the same steps. */
function modelAlongside(seen: readonly Observation[]): Content[] {
  const [first] = seen;
  if (first?.kind !== 'step' || first.isExact || first.step > 1) return [];
  let state = initialMemory(first.state.config);
  return seen.slice(0, MOST_STEPS).map((observation) => {
    if (observation.kind !== 'step' || observation.said[0]?.startsWith('refused')) return false;
    const result = stepMachine(state, observation.operation);
    state = result.state;
    return html`<h4>One correct way: the model's own memory. In this step: ${eventLines(result.events)}.</h4>${machinePicture(state, result.events)}`;
  });
}
