import type { Trace } from '../../../spec/short-term/trace.js';
import { CaseArbitrary } from '../../engine/arbitrary.js';
import type { Assessment, Check, Shown } from '../../engine/check.js';
import type { Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import type { Reducer, Removal } from '../../engine/reducer.js';
import { once } from '../../subjects/declaration.js';
import type { Link } from '../../subjects/link.js';
import { type commonTo, unfitStep } from '../checks.js';
import { traceOf } from '../generate/traces.js';
import { traceReducer } from '../reduce.js';
import { planSteps, type Target, withRun } from '../run.js';
import { threadedTrace } from './generate.js';
import { RAN_FREELY, SCHEDULED, ThreadLedger } from './ledger.js';
import { ThreadPlanner } from './planner.js';

const OTHER_SCHEDULES = 5;

/** Fewer steps take other turns under the same seed, so a smaller case is tried under several. */
function reseeded(removal: Removal<Trace>, attempt: number): Removal<Trace> {
  return {
    count: (trace) => (trace.operations.some(({ type }) => type === 'schedule') ? removal.count(trace) : 0),
    without(trace, from, to) {
      const smaller = removal.without(trace, from, to);
      const operations = smaller.operations.map((step) =>
        step.type === 'schedule' ? { ...step, seed: 1 + ((step.seed + 7 * attempt + 60 * (from + to)) % 999) } : step,
      );
      return { ...smaller, operations };
    },
  };
}

const reducer: Reducer<Trace> = {
  ...traceReducer,
  shortcuts: undefined,
  removals: [
    ...traceReducer.removals,
    ...Array.from({ length: OTHER_SCHEDULES }, (_, index) =>
      traceReducer.removals.map((removal) => reseeded(removal, index + 1)),
    ).flat(),
  ],
};

function examine(target: Target, { operations }: Trace, judge: Judge): Dialogue {
  const planner = new ThreadPlanner(target.terms);
  const ledger = new ThreadLedger(judge, target.terms, operations.length);
  const seed = operations.find((step) => step.type === 'schedule')?.seed ?? 0;
  return withRun(
    target,
    judge,
    operations.length,
    function* (run) {
      planner.begin(operations[0]);
      if (target.terms.offers.has('useArena')) yield* run.go();
      planner.startThreads(seed);
      planSteps(planner, operations);
      planner.joinThreads();
      yield* run.go();
      ledger.judgeOverlap();
      yield* run.end(operations.length + 1);
    },
    planner,
    ledger,
  );
}

export function threadCheck(given: Target, link: Link, common: ReturnType<typeof commonTo>): Check<Trace> {
  // A thread's cache is no leak.
  const offers = new Set([...given.terms.offers].filter((method) => !/^used|^pagesInUse/.test(method)));
  const target = { ...given, terms: { ...given.terms, offers } };
  let isScheduled = false;
  const prepare = once(link, function* (judge) {
    const block = { type: 'malloc', object: 'a', size: Math.max(1, target.terms.minSize) } as const;
    yield* examine(target, traceOf([block]), judge);
    yield* examine(target, traceOf([{ type: 'schedule', seed: 1 }]), judge);
    isScheduled = judge.situations[SCHEDULED] !== undefined;
  });
  // A case without its schedule would run freely, and fail only by chance.
  const isValid = (trace: Trace): boolean =>
    reducer.isValid(trace) && (!isScheduled || trace.operations.some(({ type }) => type === 'schedule'));
  return {
    ...common,
    ...{ name: 'threads', share: 1, budgetMs: 4000, prepare, sendAhead: undefined },
    arbitrary: new CaseArbitrary((dice) => threadedTrace(dice, target.terms, isScheduled), { ...reducer, isValid }),
    assess: ({ situations }: Shown): Assessment => {
      const [scheduled = 0, free = 0] = [situations[SCHEDULED], situations[RAN_FREELY]];
      const note = `Only ${scheduled} of ${scheduled + free} cases with threads kept to a schedule, since a thread slept on something other than a mutex. For those races, check it without coverage too, or with -fsanitize=thread.`;
      return { notes: isScheduled && free > scheduled ? [note] : [] };
    },
    unfit: ({ operations }) => unfitStep(target.terms, operations, ['thread', 'end', 'schedule']),
    examine: (trace, judge) => examine(target, trace, judge),
  };
}
