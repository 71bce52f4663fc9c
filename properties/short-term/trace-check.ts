import { isAllocatorType } from '../../spec/allocator/operations.js';
import { plainStep, unrolledLength } from '../../spec/repeat.js';
import type { RuleName } from '../../spec/rules.js';
import { DEFAULT_CONFIG } from '../../spec/short-term/config.js';
import type { Operation, Trace, TraceStep } from '../../spec/short-term/trace.js';
import { triggersOf } from '../allocator/triggers.js';
import type { Check } from '../engine/check.js';
import type { Dialogue } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';
import { openSession, requireNumber } from '../subjects/session.js';
import { arbitraryTraceFor } from './generate/traces.js';
import { windDown } from './generate/wind-down.js';
import { InPlaceTables } from './in-place-tables.js';
import type { Transition } from './level.js';
import { runAdded, runLines } from './lines.js';
import { contractRules, isOffered, methodFor, type Terms, termsOf } from './offers.js';
import { ContractRules } from './rules/contract.js';
import { ExactRules } from './rules/equals-model.js';
import { probeReuse, probeWholeness } from './rules/reuse.js';
import { followCycle } from './rules/spreading.js';
import type { MemoryHooks, MemoryTarget } from './subject.js';
import { type Told, TraceRun } from './trace-run.js';

export interface TraceCheckOptions {
  /** Rules beyond the contract's. */
  readonly rules?: readonly RuleName[];
  /** For a subject that coalesces: the requests that filled it when it was new. */
  readonly filling?: readonly number[];
  /** A `repeat` ends once its addresses have settled, or a round leaves something live. */
  readonly endsCycles?: boolean;
  /** Told each step of the trace itself, at the exact level with the model's whole state. */
  readonly onTransition?: (transition: Transition, step: number) => void;
}

export function traceChecks(target: MemoryTarget, options: TraceCheckOptions = {}): Check<Trace>[] {
  const contract = Object.entries(contractRules(termsOf(target, DEFAULT_CONFIG))) as [RuleName, string | undefined][];
  const traces: Check<Trace> = {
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
    triggersOf: (trace, fails) => triggersOf(trace, fails, termsOf(target, trace.config)),
    unfit({ config, operations }) {
      const terms = termsOf(target, config);
      const index = operations.findIndex((step) => lackFor(step, terms));
      return index < 0 ? undefined : `step ${index + 1} ${lackFor(operations[index], terms)}`;
    },
    *examine(trace, judge) {
      const run = yield* runTrace(target, trace, judge, options);
      if (options.filling && run.ledger.live.length === 0) yield* probeWholeness(run, options.filling);
    },
  };
  const reuse: Check<Trace> = {
    ...traces,
    name: 'reuse',
    asksMore: true,
    share: 0.03,
    situations: [],
    *examine(trace, judge) {
      const run = yield* runTrace(target, trace, judge, {});
      if (run.ledger.live.length === 0) yield* probeReuse(run);
    },
  };
  return [traces, reuse];
}

function lackFor(step: TraceStep, terms: Terms): string | undefined {
  if (step.type === 'repeat' || step.type === 'done') return undefined;
  const operation = isAllocatorType(step.type) ? plainStep(step) : (step as Operation);
  if (!operation) return `is ${step.type}, which short-term memory does not have`;
  return isOffered(operation, terms)
    ? undefined
    : `needs ${methodFor(operation, terms)}, which the subject does not offer`;
}

/** From this length on, a trace is worth tables that change in place. */
const LONG_TRACE_STEPS = 2000;

export function* startRun(
  target: MemoryTarget,
  { config }: Pick<Trace, 'config'>,
  judge: Judge,
  steps = 0,
): Dialogue<TraceRun> {
  const told: Told[] = [];
  const hook = (type: keyof MemoryHooks) => (handle: number) => void told.push([type, handle]);
  const hooks = { freed: hook('freed'), finalized: hook('finalized'), moved: hook('moved') };
  const session = yield* openSession(judge, () => target.open(hooks, config));
  const Rules = target.exact ? ExactRules : ContractRules;
  // A watcher keeps the state of each step.
  const tables = steps >= LONG_TRACE_STEPS && !judge.watcher ? new InPlaceTables() : undefined;
  return new TraceRun(judge, session, termsOf(target, config), (run) => new Rules(run), told, tables);
}

export function* runTrace(
  target: MemoryTarget,
  trace: Trace,
  judge: Judge,
  { onTransition, endsCycles = false }: TraceCheckOptions,
): Dialogue<TraceRun> {
  const length = unrolledLength(trace.operations) ?? 0;
  const run = yield* startRun(target, trace, judge, length);
  // Some steps of a long trace free or audit all there is.
  judge.extraMs = endsCycles ? 0 : Math.floor(length / 2000) * 100;
  const idle = yield* measure(run);
  run.idlePages = idle.pagesInUse ?? 0;
  run.onTransition = onTransition && ((transition) => onTransition(transition, judge.step ?? 0));
  yield* runLines(run, trace.operations, () => followCycle(run, endsCycles));
  run.onTransition = undefined;
  for (const block of run.ledger.live) run.ledger.verify(block);
  yield* run.calls.settle();
  run.level.audit?.(run.state);

  judge.step = trace.operations.length + 1;
  yield* runAdded(run, windDown(run), 'At the end');
  run.expiry.judgeEnd();
  run.level.finish?.();
  run.level.audit?.(run.state);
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

function* measure({ session, calls }: TraceRun): Dialogue<Partial<Record<(typeof GAUGES)[number], number>>> {
  const readings: [string, number][] = [];
  for (const gauge of GAUGES)
    if (session[gauge]) readings.push([gauge, requireNumber(yield* calls.answer(() => session[gauge]?.()), gauge)]);
  return Object.fromEntries(readings);
}
