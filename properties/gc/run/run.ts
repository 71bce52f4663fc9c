import { GC_STEPS } from '../../../spec/gc/operations.js';
import { type GcProgram, linesRun } from '../../../spec/gc/program.js';
import type { Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import { type Answer, type RunScript, Script } from '../../subjects/script.js';
import { Referee } from '../rules/referee.js';
import type { GcOffer } from '../subject.js';
import { addInstructions } from './instructions.js';
import { type Action, Plan } from './plan.js';
import type { Twin } from './twin.js';

const MOST_INSTRUCTIONS = 8192;
/** Objects that may be traced while one script is made, so that making it is never taken for a hang. */
const MOST_WORK = 500_000;
/** A refusal wastes the rest of a script. After one, this many allocations in a row each end theirs. */
const WARY_ALLOCATIONS = 16;

/**
 * Runs a program as a series of scripts. A script counts on every allocation being granted, and ends at a weak read
 * whose answer is open. The next is made from what the subject really answered.
 */
export function* runProgram(program: GcProgram, offer: GcOffer, run: RunScript, judge: Judge): Dialogue {
  judge.extraMs = linesRun(program.operations) / 100;
  const referee = new Referee(program, offer, judge);
  const plan = new Plan(program, offer, () => referee.lastGranted);
  let source = plan.fromStart();
  let wary = 0;
  try {
    for (;;) {
      const { script, actions, isOpen } = nextScript(source, plan.twin, wary > 0);
      if (actions.length === 0) return;
      const [last, answer] = referee.endOf(yield* run(script, referee.follower(actions)));
      const isAllocation = GC_STEPS[last.operation.type].gives === 'grant';
      if (isOpen && last === actions.at(-1)) applyAction(plan.twin, last, answer);
      else if (isAllocation && answer === 0) plan.twin = referee.twin.clone();
      if (isAllocation) wary = answer === 0 ? WARY_ALLOCATIONS : wary - 1;
      if (isAllocation && answer === 0) source = plan.afterRefusal(last);
      yield;
    }
  } finally {
    referee.close();
  }
}

/** If the script `isOpen`, its last action has not been applied to the twin. */
function nextScript(
  source: Iterator<Action>,
  twin: Twin,
  isWary: boolean,
): { script: Script; actions: Action[]; isOpen: boolean } {
  const script = new Script();
  const actions: Action[] = [];
  const mostWork = twin.work + MOST_WORK;
  while (script.count < MOST_INSTRUCTIONS && twin.work < mostWork) {
    const { done, value: action } = source.next();
    if (done) break;
    const { operation } = action;
    const isOpen =
      operation.type === 'deref' || operation.type === 'lookup'
        ? twin.mayBeCleared(twin.held(operation.root))
        : isWary && GC_STEPS[operation.type].gives === 'grant';
    const expected = isOpen ? undefined : twin.usualAnswer(operation);
    actions.push(action);
    addInstructions(script, operation, twin.nextId, expected);
    if (isOpen) return { script, actions, isOpen };
    applyAction(twin, action, expected);
  }
  return { script, actions, isOpen: false };
}

function applyAction(twin: Twin, { operation, purpose }: Action, answer: Answer): void {
  twin.apply(operation, answer, purpose === 'walk');
}
