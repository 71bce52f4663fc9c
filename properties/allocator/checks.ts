import { unrolledLength } from '../../spec/repeat.js';
import type { RuleName } from '../../spec/rules.js';
import type { Trace, TraceStep } from '../../spec/short-term/trace.js';
import { CaseArbitrary, type Dice } from '../engine/arbitrary.js';
import type { Assessment, Check, Shown } from '../engine/check.js';
import type { Dialogue } from '../engine/dialogue.js';
import { once } from '../subjects/declaration.js';
import type { Link } from '../subjects/link.js';
import { crowd, cycle, giant, marathon, SWEEP_CASES, sweep, waves } from './generate/deep.js';
import { probeEdges, Spacings } from './generate/edges.js';
import { ordinaryTrace } from './generate/traces.js';
import { mayGrantGiants, methodFor, WEIGHTS } from './generate/writer.js';
import type { Plan } from './plan.js';
import { largestArena, Planner, STEPS_PER_PLAN } from './planner.js';
import { traceReducer } from './reduce.js';
import { assessGrants } from './rules/grants.js';
import {
  fillingRequests,
  isGranted,
  judgeCycle,
  judgeReuse,
  notesOnReuse,
  roundOfReuse,
  sizesToReuse,
  wholenessListener,
} from './rules/reuse.js';
import type { Room } from './rules/spread.js';
import { planSteps, plansOf, type Run, type Target, withRun } from './run.js';
import { canLetGo, reclaimsByFree, type Terms } from './subject.js';
import { triggersOf } from './triggers.js';

const AT_THE_END_OF_AN_ARENA: readonly RuleName[] = [
  'allocator.blocks-lie-in-the-arena',
  'allocator.guards-stay-whole',
];
const LONG_STEP_MS = 1000;

/** Each rule, with what the subject lacks for it, if anything. */
function contractRules(terms: Terms): Partial<Record<RuleName, string | undefined>> {
  const has = (...methods: string[]): boolean => methods.some((method) => terms.offers.has(method));
  const needs = (what: string, satisfied: unknown): string | undefined => (satisfied ? undefined : `needs ${what}`);
  return {
    'allocator.blocks-never-overlap': undefined,
    'allocator.blocks-keep-their-bytes': undefined,
    'allocator.blocks-are-big-enough': undefined,
    'allocator.freed-memory-is-reused': needs('arenaReset, or a free that reclaims', canLetGo(terms)),
    'allocator.addresses-stop-spreading': needs('arenaReset, or a free that reclaims', canLetGo(terms)),
    'allocator.realloc-keeps-bytes': needs('realloc', has('realloc', 'reallocSized')),
    'allocator.blocks-are-aligned': needs('the limit alignment', terms.alignment ?? terms.naturalAlignment),
    'allocator.live-blocks-count-as-used': needs('usedBytes', has('usedBytes')),
    'allocator.nothing-remains': needs('usedBytes', has('usedBytes', 'usedBlocks', 'pagesInUse')),
    'allocator.empty-heap-is-whole': needs(
      'the limit coalesces, and memory that runs out below 1 GiB',
      terms.coalesces,
    ),
    'allocator.aligned-requests-are-aligned': needs('alignedAlloc', has('alignedAlloc')),
    'allocator.calloc-gives-zeros': needs('calloc', has('calloc')),
    ...(has('calloc') && {
      'allocator.calloc-refuses-overflow': needs('the limit refusesOversize', terms.refusesOversize),
    }),
    'allocator.heap-passes-its-own-check': needs('checkIntegrity', has('checkIntegrity')),
    'allocator.blocks-lie-in-the-arena': needs('useArena', has('useArena')),
    ...(has('useArena') && { 'allocator.guards-stay-whole': undefined }),
    ...(terms.minSize === 0 && {
      'allocator.empty-blocks-are-distinct': needs('the limit distinctEmptyBlocks', terms.distinctEmptyBlocks),
    }),
  };
}

/** Steps that are done some other way, or left out, where the subject has no method for them. */
const ALWAYS_FIT = new Set([
  'calloc',
  'aligned-alloc',
  'free',
  'free-sized',
  'free-oldest',
  'read',
  'write',
  'arena',
  'repeat',
  'done',
]);

export function unfitStep(
  { offers }: Terms,
  steps: readonly TraceStep[],
  alsoFit: readonly string[] = [],
): string | undefined {
  for (const [index, step] of steps.entries()) {
    const { type, thread } = step;
    const isPlaced = type === 'malloc' && (step.clock ?? step.region) !== undefined;
    const isResize =
      (type === 'realloc' || type === 'realloc-sized') && (offers.has('realloc') || offers.has('reallocSized'));
    const isOffered =
      ALWAYS_FIT.has(type) ||
      alsoFit.includes(type) ||
      isResize ||
      (type in WEIGHTS && offers.has(methodFor(type) ?? ''));
    if (isPlaced || !isOffered || (thread !== undefined && alsoFit.length === 0))
      return `step ${index + 1} needs ${isPlaced ? 'regions' : isOffered ? 'threads' : methodFor(type)}, which the subject does not offer`;
  }
  return undefined;
}

/** What the checks of one subject share.  */
export function commonTo(target: Target): Omit<Check<Trace>, 'name' | 'share' | 'arbitrary'> {
  const { terms } = target;
  const rules = Object.entries(contractRules(terms)) as [RuleName, string | undefined][];
  const { offers, ...limits } = terms;
  return {
    subject: target.name,
    declared: { offers: [...offers], limits },
    caseKind: 'trace',
    rules: rules.filter(([, lack]) => !lack).map(([rule]) => rule),
    lacking: Object.fromEntries(rules.filter(([, lack]) => lack)),
    situations: [],
    unfit: ({ operations }) => unfitStep(terms, operations),
    // Any steps that fill an arena reach its end, so none of them tells two bugs there apart.
    triggersOf: async (trace, fails, rule) =>
      rule && AT_THE_END_OF_AN_ARENA.includes(rule) ? [] : triggersOf(trace, fails, terms),
    assess(shown: Shown): Assessment {
      const { vacuous, notes: ofGrants = [] } = assessGrants(shown, terms);
      const notes = [...ofGrants];
      const isUnthreaded = terms.threadSafe && !target.runsThreads;
      if (isUnthreaded)
        notes.push(
          'It is declared thread-safe, but its adapter does not offer "threads", so that is not checked. In C, define HEAP_ORACLE_THREADS.',
        );
      return { vacuous, notes: [...notes, ...notesOnReuse(shown)] };
    },
    ...asPlanned(target, () => undefined),
  };
}

function asPlanned(
  target: Target,
  fillingFor: (trace: Trace) => readonly number[] | undefined,
): Pick<Check<Trace>, 'examine' | 'sendAhead'> {
  const { terms, host } = target;
  const ahead = new WeakMap<Trace, [Planner, Plan[]]>();
  const isLong = ({ operations }: Trace): boolean =>
    (unrolledLength(operations) ?? 0) + operations.length >= STEPS_PER_PLAN - 1;
  const sendAhead = (trace: Trace): boolean => {
    if (isLong(trace)) return false;
    const [planner = new Planner(terms), plans = [...plansOf(planner, trace, fillingFor(trace))]] =
      ahead.get(trace) ?? [];
    ahead.set(trace, [planner, plans]);
    host.sendAhead?.(plans[0].script);
    return true;
  };
  return {
    sendAhead: host.sendAhead && sendAhead,
    examine(trace, judge) {
      const filling = fillingFor(trace);
      const [planner = new Planner(terms), plans = plansOf(planner, trace, filling)] = ahead.get(trace) ?? [];
      ahead.delete(trace);
      // Some steps of a long trace walk or free all there is.
      judge.extraMs = isLong(trace) ? LONG_STEP_MS : 0;
      return withRun(
        target,
        judge,
        trace.operations.length,
        (run) => run.go(filling && wholenessListener(run, filling), plans),
        planner,
      );
    },
  };
}

const arbitraryOf = (make: (dice: Dice, index?: number) => Trace): CaseArbitrary<Trace> =>
  new CaseArbitrary(make, traceReducer);

/** Short random traces, alone and followed by a probe of reuse. */
export function ordinaryChecks(target: Target, link: Link | undefined, common = commonTo(target)): Check<Trace>[] {
  const { terms } = target;
  // An arena of another size has another filling.
  const fillings = new Map<string, number[] | undefined>();
  const arenaOf = (first: TraceStep | undefined): string =>
    first?.type === 'arena' ? `${first.bytes} ${first.offset}` : '';
  const fillers = [undefined, ...(terms.offers.has('useArena') ? [largestArena(terms)] : [])].map((arena) =>
    once(link, (judge) =>
      withRun(target, judge, 0, function* (run) {
        run.planner.begin(arena);
        const capacityBytes = arena?.bytes ?? terms.capacityBytes;
        fillings.set(
          arenaOf(arena),
          yield* fillingRequests({ ...terms, capacityBytes }, (size) => isGranted(run, size)),
        );
      }),
    ),
  );
  const fill = async (deadline: number): Promise<void> => {
    for (const filler of fillers) await filler(deadline);
  };
  const traces: Check<Trace> = {
    ...common,
    name: 'traces',
    share: 1,
    arbitrary: arbitraryOf((dice, index) => ordinaryTrace(dice, terms, index)),
    prepare: terms.coalesces && canLetGo(terms) ? fill : undefined,
    ...asPlanned(target, ({ operations }) => fillings.get(arenaOf(operations[0]))),
  };
  function* reuse(run: Run, trace: Trace): Dialogue {
    let last = 0;
    const onRequest = (size: number, block: unknown): void => {
      if (block) last = size;
    };
    yield* run.go({ onRequest }, plansOf(run.planner, trace));
    if (run.planner.liveBlocks > 0 || !canLetGo(terms)) return;
    for (const size of sizesToReuse(terms, last))
      yield* judgeReuse(run.judge, terms, size, () => roundOfReuse(run, size, trace.operations.length + 1));
  }
  const examine: Check<Trace>['examine'] = (trace, judge) =>
    withRun(target, judge, trace.operations.length, (run) => reuse(run, trace));
  return [
    traces,
    {
      ...common,
      name: 'reuse',
      asksMore: true,
      share: 0.03,
      arbitrary: arbitraryOf((dice) => ordinaryTrace(dice, terms)),
      sendAhead: undefined,
      examine,
    },
  ];
}

/** The costly shapes of case. `effort` scales their number and their time. */
export function deepChecks(
  target: Target,
  link: Link | undefined,
  effort = 1,
  common = commonTo(target),
): Check<Trace>[] {
  const edges = new Set<number>();
  const spacings = new Spacings();
  const room: Room = { capacityBytes: target.terms.capacityBytes, spacingOf: (size) => spacings.of(size) };
  const prepare = once(link, (judge) => probeEdges(target, judge, edges, spacings));
  const shape = (
    name: string,
    cases: number,
    budgetMs: number,
    make: (dice: Dice, terms: Terms, index?: number) => Trace,
  ): Check<Trace> => ({
    ...common,
    ...{ name, share: cases / 1000, budgetMs: budgetMs * effort, prepare },
    arbitrary: arbitraryOf((dice, index) =>
      make(dice, { ...target.terms, sizeEdges: [...(target.terms.sizeEdges ?? []), ...edges] }, index),
    ),
  });
  const cycles: Check<Trace> = {
    ...shape('cycle', 40 * effort, 2500, cycle),
    sendAhead: undefined,
    examine: (trace, judge) =>
      withRun(target, judge, trace.operations.length, (run) => runCycle(run, trace.operations, room)),
  };
  return [
    shape('waves', 80 * effort, 1500, waves),
    ...(target.terms.offers.has('dereference') || !canLetGo(target.terms) ? [] : [cycles]),
    shape('sweep', SWEEP_CASES, 4000, sweep),
    shape('crowd', 6 * effort, 2000, crowd),
    shape('marathon', 4 * effort, 3000, marathon),
    ...(mayGrantGiants(target.terms)
      ? [{ ...shape('giant', 16 * effort, 500, giant), isSlow: true, sendAhead: undefined }]
      : []),
  ];
}

/** Its first `repeat` is the cycle. */
function* runCycle(run: Run, steps: readonly TraceStep[], room: Room): Dialogue {
  const start = steps.findIndex(({ type }) => type === 'repeat');
  let [end, depth] = [start, 0];
  for (; start >= 0 && (end === start || depth > 0); end++)
    depth += Number(steps[end].type === 'repeat') - Number(steps[end].type === 'done');
  const repeat = steps[start];
  run.planner.begin(steps[0]);
  // Where only a reset gives memory back, a loop without one may spread.
  const isCycle = reclaimsByFree(run.planner.terms) || steps[end - 2]?.type === 'arena-reset';
  if (repeat?.type === 'repeat' && isCycle) {
    planSteps(run.planner, steps.slice(0, start));
    yield* judgeCycle(run, steps.slice(start + 1, end - 1), start + 1, repeat.times, room);
  }
  if (isCycle) planSteps(run.planner, steps.slice(Math.max(0, end)), Math.max(0, end) + 1);
  yield* run.end(steps.length + 1);
}
