import { isAllocatorType } from '../../spec/allocator/operations.js';
import { forEachStep, plainStep, rowNamer } from '../../spec/repeat.js';
import type { Operation, TraceStep } from '../../spec/short-term/trace.js';
import { operationLine } from '../../spec/short-term/trace-text.js';
import { SKIPPED_STEP } from '../engine/check.js';
import type { Dialogue } from '../engine/dialogue.js';
import { Violated } from '../engine/judge.js';
import type { TraceRun } from './trace-run.js';

/** Told when a round of an outermost `repeat` ends. Gives false to leave out the other rounds. */
export type AfterRound = (round: number) => Dialogue<boolean>;

const FATES = { waiting: 0, leftOut: 1, reached: 2 };

/** Runs a trace's lines in order, and tells the judge which of them never reached the subject. */
export function* runLines(run: TraceRun, lines: readonly TraceStep[], follow?: () => AfterRound): Dialogue {
  const { judge } = run;
  const fates = new Uint8Array(lines.length);
  const hasRows = lines.some(({ type }) => type === 'repeat' || type === 'free-oldest');
  const named = hasRows ? rowNamer() : (step: TraceStep) => step;
  let round = 0;
  function* runLine(index: number): Dialogue {
    const step = named(lines[index], round);
    const fate = fates[index];
    judge.step = index + 1;
    fates[index] = FATES.reached;
    yield;
    if (yield* run.step((isAllocatorType(step.type) ? plainStep(step) : step) as Operation)) return;
    judge.reach(SKIPPED_STEP);
    fates[index] = Math.max(fate, FATES.leftOut);
  }
  try {
    for (let index = 0; index < lines.length; index++) {
      const line = lines[index];
      if (line.type !== 'repeat') {
        yield* runLine(index);
        continue;
      }
      const start = index + 1;
      index = doneOf(lines, index);
      const body: number[] = [];
      forEachStep(lines.slice(start, index), (_, at) => body.push(start + at));
      const afterRound = follow?.();
      for (round = 1; round <= line.times; round++) {
        for (const at of body) yield* runLine(at);
        judge.step = index + 1;
        if (afterRound && !(yield* afterRound(round))) break;
      }
      round = 0;
    }
  } catch (error) {
    throw round > 1 && lines[(judge.step ?? 0) - 1]?.type !== 'done'
      ? prefixed(`In round ${round.toLocaleString('en-US')}`, error)
      : error;
  } finally {
    for (let at = fates.indexOf(FATES.leftOut); at >= 0; at = fates.indexOf(FATES.leftOut, at + 1))
      judge.leftOut.push(at + 1);
  }
}

function doneOf(lines: readonly TraceStep[], repeat: number): number {
  let index = repeat;
  for (let depth = 1; depth > 0 && ++index < lines.length; )
    depth += Number(lines[index].type === 'repeat') - Number(lines[index].type === 'done');
  return index;
}

/** Runs steps that the oracle adds. `when` says where, in front of any explanation. */
export function* runAdded(run: TraceRun, operations: Iterable<Operation>, when: string): Dialogue {
  for (const operation of operations) {
    try {
      yield* run.step(operation);
    } catch (error) {
      throw prefixed(`${when}, in "${operationLine(operation)}"`, error);
    }
    yield;
  }
  yield* run.calls.settle();
}

function prefixed(when: string, error: unknown): unknown {
  if (!(error instanceof Violated)) return error;
  return new Violated({ ...error.violation, explanation: `${when}:\n${error.violation.explanation}` });
}
