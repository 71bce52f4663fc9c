import { forEachStep, stepper } from '../../spec/repeat.js';
import type { Trace, TraceStep } from '../../spec/short-term/trace.js';
import { EXTRA_WORK, SKIPPED_STEP } from '../engine/check.js';
import { type Dialogue, SubjectError } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';
import type { History, RunScript, ScriptHost } from '../subjects/script.js';
import { observerOf } from './picture.js';
import type { Plan } from './plan.js';
import { Planner, STEPS_PER_PLAN } from './planner.js';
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

/** A long trace comes in several plans, which stay in the cache and let the subject work while the next is made. */
export function* plansOf(planner: Planner, { operations }: Trace, filling: readonly number[] = []): Generator<Plan> {
  const planMore = stepper(operations, (step, index, round) => planner.step(step, index + 1, round));
  planner.begin(operations[0]);
  while (planMore(STEPS_PER_PLAN)) yield planner.take();
  for (const _ of planner.end(operations.length + 1)) yield planner.take();
  if (planner.liveBlocks === 0) for (const size of filling) planner.ask(size, operations.length + 1);
  yield planner.take();
}

function* complete({ script }: Plan, running: Dialogue<History>): Dialogue {
  const { length } = yield* running;
  if (length < script.count)
    throw new SubjectError(`the subject ended a script of ${script.count} instructions after ${length} answers`);
}

/** One case under way: its session, and what is known of its blocks. */
export class Run {
  constructor(
    readonly judge: Judge,
    readonly planner: Planner,
    readonly ledger: Ledger,
    private readonly runScript: RunScript,
  ) {}

  /** Runs the plans, by default what has been planned since the last time, and judges their histories. */
  *go(listener: Listener = {}, plans: Iterable<Plan> = [this.planner.take()]): Dialogue {
    const { ledger, judge } = this;
    const observe = observerOf(judge, ledger);
    ledger.listener = { ...listener, afterStep: observe && ((...step) => observe(...step, false)) };
    ledger.forgetStep();
    let running: Dialogue<unknown> | undefined;
    let isDone = false;
    try {
      for (const plan of plans) {
        const next = complete(plan, this.runScript(plan.script, ledger.follower(plan)));
        if (running) yield* running;
        running = next;
      }
      if (running) yield* running;
      isDone = true;
    } finally {
      observe?.(...ledger.stepUnderWay, !isDone);
    }
  }

  /** Lets everything go. */
  *end(step: number): Dialogue {
    for (const _ of this.planner.end(step)) yield* this.go();
    yield* this.go();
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
