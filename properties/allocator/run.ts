import { forEachStep } from '../../spec/repeat.js';
import type { Trace, TraceStep } from '../../spec/short-term/trace.js';
import { EXTRA_WORK, SKIPPED_STEP } from '../engine/check.js';
import type { Dialogue } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';
import type { RunScript, ScriptHost } from '../subjects/script.js';
import { observerOf } from './picture.js';
import { type Plan, Planner } from './plan.js';
import { Ledger, type Listener } from './rules/ledger.js';
import type { Terms } from './subject.js';

/** Filling and reading this many costs about as much as a step. */
const BYTES_PER_STEP = 2048;

/** A subject as the checks take it. */
export interface Target {
  readonly name: string;
  readonly terms: Terms;
  readonly host: ScriptHost;
  readonly runsThreads: boolean;
}

/** Plans these steps, of which the first is step `first` of its trace. */
export function planSteps(planner: Planner, steps: readonly TraceStep[], first = 1, outerRound = 0): void {
  forEachStep(steps, (step, index, round) => planner.step(step, first + index, outerRound || round));
}

export function plannedWhole(planner: Planner, { operations }: Trace): Planner {
  planner.begin(operations[0]);
  planSteps(planner, operations);
  planner.end(operations.length + 1);
  return planner;
}

/** One case under way: its session, and what is known of its blocks. */
export class Run {
  constructor(
    readonly judge: Judge,
    readonly planner: Planner,
    readonly ledger: Ledger,
    private readonly runScript: RunScript,
  ) {}

  /** Runs what has been planned since the last time, and judges its history. */
  *go(listener: Listener = {}, plan: Plan = this.planner.take()): Dialogue {
    const { ledger, judge } = this;
    const observe = observerOf(judge, ledger);
    const afterStep: Listener['afterStep'] = (...step) => {
      observe?.(...step, false);
      listener.afterStep?.(...step);
    };
    ledger.listener = observe ? { ...listener, afterStep } : listener;
    let isDone = false;
    try {
      yield* this.runScript(plan.script, ledger.follower(plan));
      isDone = true;
    } finally {
      if (!isDone) observe?.(...ledger.stepUnderWay, true);
    }
    ledger.listener.afterStep?.(...ledger.stepUnderWay);
  }
}

/** Opens a session for `work`, and afterwards tells the judge what the case showed. */
export function* withRun(
  { terms, host }: Target,
  judge: Judge,
  steps: number,
  work: (run: Run) => Dialogue,
  planner = new Planner(terms),
  ledger = new Ledger(judge, terms, steps),
): Dialogue {
  try {
    yield* work(new Run(judge, planner, ledger, yield* host.open(judge)));
  } finally {
    const { fates } = ledger;
    for (const step of planner.leftOut) fates[step] |= 1;
    for (let step = 1; step <= steps; step++) if (fates[step] === 1) judge.leftOut.push(step);
    judge.reach(SKIPPED_STEP, judge.leftOut.length);
    judge.witness(EXTRA_WORK, ledger.filledBytes / BYTES_PER_STEP);
    ledger.grants.tell(judge);
  }
}
