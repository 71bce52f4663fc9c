import type { RuleName } from '../../spec/rules.js';
import { DEFAULT_CONFIG } from '../../spec/short-term/config.js';
import type { TraceCase } from '../../spec/short-term/trace.js';
import { operationLine } from '../../spec/short-term/trace-text.js';
import type { Check } from '../engine/check.js';
import { ask, type Dialogue, explained } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';
import { openSession, requireNumber } from '../subjects/session.js';
import { arbitraryTraceFor } from './generate/traces.js';
import { windDown } from './generate/wind-down.js';
import { contractRules, isOffered, methodFor, termsOf } from './offers.js';
import { judgeReuse, judgeWholeness } from './rules/reuse.js';
import type { Transition } from './rules/timing.js';
import type { MemoryHooks, MemoryTarget } from './subject.js';
import { type Notice, TraceRun } from './trace-run.js';

export interface TraceCheckOptions {
  /** Rules beyond the contract's. */
  readonly rules?: readonly RuleName[];
  /** For a subject that coalesces: the requests that filled it when it was new. */
  readonly filling?: readonly number[];
  /** Told each step of the trace itself, at the exact level with the model's whole state. */
  readonly onTransition?: (transition: Transition, step: number) => void;
}

export function traceChecks(target: MemoryTarget, options: TraceCheckOptions = {}): Check<TraceCase>[] {
  const contract = Object.entries(contractRules(termsOf(target, DEFAULT_CONFIG))) as [RuleName, string | undefined][];
  const traces: Check<TraceCase> = {
    subject: target.name,
    name: 'traces',
    caseKind: 'trace',
    share: 1,
    rules: [
      ...contract.filter(([, lack]) => !lack).map(([rule]) => rule),
      ...(options.rules ?? []),
      ...(options.filling ? (['allocator.empty-heap-is-whole'] as const) : []),
    ],
    lacking: Object.fromEntries(
      contract.filter(
        ([rule, lack]) => lack && !target.exact && !(options.filling && rule === 'allocator.empty-heap-is-whole'),
      ),
    ),
    situations: target.situations,
    arbitrary: arbitraryTraceFor(target, { reusesNames: true }),
    unfit({ config, operations }) {
      const terms = termsOf(target, config);
      const index = operations.findIndex((operation) => !isOffered(operation, terms));
      return index < 0
        ? undefined
        : `step ${index + 1} needs ${methodFor(operations[index], terms)}, which the subject does not offer`;
    },
    *examine(trace, judge) {
      const run = yield* runTrace(target, trace, judge, options);
      if (options.filling && run.ledger.live.length === 0) yield* judgeWholeness(run, options.filling);
    },
  };
  const reuse: Check<TraceCase> = {
    ...traces,
    name: 'reuse',
    share: 0.03,
    situations: [],
    *examine(trace, judge) {
      const run = yield* runTrace(target, trace, judge, {});
      if (run.ledger.live.length > 0) return;
      const { lastGrantedBytes = 0, terms } = run;
      yield* judgeReuse(run, [Math.min(lastGrantedBytes, terms.maxSize), Math.min(terms.maxSize, 1 << 20), 1 << 20]);
    },
  };
  return [traces, reuse];
}

export function* startRun(
  target: MemoryTarget,
  { config }: Pick<TraceCase, 'config'>,
  judge: Judge,
): Dialogue<TraceRun> {
  const notices: Notice[] = [];
  const hook = (type: keyof MemoryHooks) => (handle: number) => void notices.push({ type, handle });
  const hooks = { freed: hook('freed'), finalized: hook('finalized'), moved: hook('moved') };
  const session = yield* openSession(judge, () => target.open(hooks, config));
  return new TraceRun(judge, session, termsOf(target, config), notices);
}

function* runTrace(
  target: MemoryTarget,
  trace: TraceCase,
  judge: Judge,
  { onTransition }: TraceCheckOptions,
): Dialogue<TraceRun> {
  const run = yield* startRun(target, trace, judge);
  const idle = yield* measure(run);
  run.idlePages = idle.pagesInUse ?? 0;
  run.onTransition = onTransition && ((transition) => onTransition(transition, judge.step ?? 0));
  // Some steps of a long trace free or audit all there is.
  judge.extraMs = Math.floor(trace.operations.length / 2000) * 100;
  for (const [index, operation] of trace.operations.entries()) {
    judge.step = index + 1;
    yield;
    yield* run.step(operation);
  }
  run.onTransition = undefined;
  yield* run.ledger.verify(run.ledger.live);
  yield* run.ledger.pipeline.settle();
  if (run.exact) yield* run.exact.audit(run.state);

  judge.step = trace.operations.length + 1;
  for (const operation of windDown(run)) {
    yield* explained(
      () => `At the end, in "${operationLine(operation)}"`,
      () => run.step(operation),
    );
    yield;
  }
  yield* run.ledger.pipeline.settle();
  run.expiry.judgeEnd();
  if (run.exact) yield* run.exact.audit(run.state);
  if (run.ledger.live.length > 0) return run;
  const left = yield* measure(run);
  for (const gauge of GAUGES) {
    if (idle[gauge] === undefined) continue;
    judge.expect('allocator.nothing-remains', (left[gauge] ?? 0) <= idle[gauge], () => ({
      note: 'something remains',
      explanation: `Everything is freed or has run out, and ${gauge} is ${left[gauge]}. At the start it was ${idle[gauge]}.`,
    }));
  }
  return run;
}

const GAUGES = ['usedBytes', 'usedBlocks', 'pagesInUse'] as const;

function* measure({ session }: TraceRun): Dialogue<Partial<Record<(typeof GAUGES)[number], number>>> {
  const readings: [string, number][] = [];
  for (const gauge of GAUGES)
    if (session[gauge]) readings.push([gauge, requireNumber(yield* ask(() => session[gauge]?.()), gauge)]);
  return Object.fromEntries(readings);
}
