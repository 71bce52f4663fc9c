import { initialMemory, step as stepMachine } from '../../model/short-term/machine.js';
import { type Case, caseSize } from '../../spec/case.js';
import { operationLine } from '../../spec/short-term/trace-text.js';
import type { Observation } from '../engine/judge.js';
import { MOST_STEPS } from '../report/case-page.js';
import { type Content, clipped, html, sideBySide, some } from '../report/markup.js';
import type { Frame } from '../report/page.js';
import type { StepObservation } from './observation.js';
import { blocksPicture, eventLines, lifetimesPicture, MEMORY_KEY, machinePicture } from './picture/memory-picture.js';

export function shortTermPicture(subjectCase: Case, observations: readonly Observation[]): Frame[] | undefined {
  if (observations[0]?.kind !== 'step') return undefined;
  const seen = observations as readonly StepObservation[];
  const machines = modelAlongside(seen);
  return seen.map((memory, index) => {
    const { step, operation, state, events, said, isExact } = memory;
    const expected = html`<p>In this step: ${eventLines(events)}.</p>${isExact ? machinePicture(state, events) : lifetimesPicture(state)}`;
    const actual = html`<p>In this step: ${said.length > 0 ? some(said, 12) : 'it reported nothing'}.</p>${blocksPicture(memory)}`;
    return {
      title: `${step > caseSize(subjectCase) ? 'At the end' : `Step ${step}`}: ${clipped(operationLine(operation), 200)}`,
      content: [
        sideBySide(['Expected', expected], ['Actual', actual]),
        machines[index],
        (isExact || machines[index]) && MEMORY_KEY,
      ],
    };
  });
}

/** At the contract level the model's layout is not expected, but it shows one correct way through the same steps. */
function modelAlongside(seen: readonly StepObservation[]): Content[] {
  const [first] = seen;
  if (first.isExact || first.step > 1) return [];
  let state = initialMemory(first.state.config);
  return seen.slice(0, MOST_STEPS).map((observation) => {
    if (observation.said[0]?.startsWith('refused')) return false;
    const result = stepMachine(state, observation.operation);
    state = result.state;
    return html`<h4>One correct way: the model's own memory. In this step: ${eventLines(result.events)}.</h4>${machinePicture(state, result.events)}`;
  });
}
