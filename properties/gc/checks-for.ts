import { GC_METHOD_NAMES, type GcMethod, type GcStep, rootsOf } from '../../spec/gc/operations.js';
import { DEFAULT_GC_LIMITS, type GcProgram, linesRun } from '../../spec/gc/program.js';
import { MOST_UNROLLED_STEPS } from '../../spec/repeat.js';
import { RULE_NAMES, type RuleName } from '../../spec/rules.js';
import type { Assessment, Check, Shown } from '../engine/check.js';
import { type Dialogue, SubjectError } from '../engine/dialogue.js';
import type { Judge } from '../engine/judge.js';
import { offersOf, once, requireMethods } from '../subjects/declaration.js';
import type { Link } from '../subjects/link.js';
import type { RunScript } from '../subjects/script.js';
import { arbitraryFrom, fullHeap, largeGraph, laterProgram, marathon, smallProgram } from './generate/programs.js';
import { withRepeatsUpTo } from './reduce.js';
import { EVIDENCE, situationsFor } from './rules/situations.js';
import { probeGauges } from './run/gauge-habits.js';
import { openInterpreted } from './run/instructions.js';
import { runProgram } from './run/run.js';
import type { GcOffer, GcSubject } from './subject.js';

const REQUIRED = GC_METHOD_NAMES.slice(0, GC_METHOD_NAMES.indexOf('minor'));
/** Each is of no use without the other. */
const PAIRS: readonly (readonly GcMethod[])[] = [
  ['allocateWeak', 'deref'],
  ['allocateEphemeron', 'lookup'],
  ['pin', 'unpin'],
];
const NEEDS: Partial<Record<RuleName, readonly GcMethod[]>> = {
  'gc.weak-reads-give-their-target': PAIRS[0],
  'gc.weak-references-to-garbage-are-cleared': PAIRS[0],
  'gc.ephemerons-keep-their-values': PAIRS[1],
  'gc.only-garbage-is-finalized': ['setFinalizer'],
  'gc.finalizers-run-at-most-once': ['setFinalizer'],
  'gc.garbage-is-finalized': ['setFinalizer'],
  'gc.pinned-objects-stay': ['pin', 'unpin', 'address'],
  'gc.hashes-never-change': ['hash'],
};

/** In the order in which they run, so that a bug which needs a large heap does not wait for all the small programs. */
const SHAPES = [
  { name: 'programs', generate: smallProgram, share: 0.5, budgetMs: 2500 },
  { name: 'large graphs', generate: largeGraph, share: 0.04, budgetMs: 2000 },
  { name: 'full heaps', generate: fullHeap, share: 0.03, budgetMs: 1500 },
  { name: 'marathons', generate: marathon, share: 0.04, budgetMs: 2000 },
  { name: 'more programs', generate: laterProgram, share: 1.5, budgetMs: 2000 },
] as const;

/** The fields and words that a program may allocate, which the oracle keeps a copy of. */
const MOST_FIELDS = 100_000_000;

export async function gcChecksFor(subject: GcSubject, link: Link | undefined): Promise<Check[]> {
  const methods = await offersOf(subject.name, link, () => subject.open({ freed() {}, finalized() {} }));
  requireMethods(subject.name, methods, 'a subject of kind gc', [REQUIRED]);
  for (const [one, other] of PAIRS)
    if (methods.has(one) !== methods.has(other))
      throw new SubjectError(`${subject.name} must offer both ${one} and ${other}, or neither`);
  return gcChecks(subject, methods, link);
}

export function gcChecks(subject: GcSubject, methods: ReadonlySet<string>, link?: Link): Check<GcProgram>[] {
  const declared = Object.entries(subject.limits ?? {}).filter(([, value]) => value !== undefined);
  const limits = { ...DEFAULT_GC_LIMITS, ...Object.fromEntries(declared) };
  const habits = { countsPages: false, countsALog: new Set<string>() };
  const offer = { methods, habits, limits: { ...limits, maxRoots: Math.min(limits.maxRoots, 1024) } };
  const open = (judge: Judge): Dialogue<RunScript> =>
    link?.offers('script') ? link.open(judge) : openInterpreted(subject, judge);
  const prepare = once(link, function* (judge) {
    if (methods.has('usedBlocks') || methods.has('usedBytes')) yield* probeGauges(offer, yield* open(judge), habits);
  });
  const lacking: Check['lacking'] = {};
  for (const [rule, needed] of Object.entries(NEEDS))
    if (needed.some((method) => !methods.has(method))) lacking[rule as RuleName] = `it needs ${needed.join(', ')}`;
  const rules = RULE_NAMES.filter((rule) => rule.startsWith('gc.') && !lacking[rule]);
  // These two are struck off the list as soon as a case tests them.
  lacking['gc.only-garbage-is-freed'] = 'it needs hooks.freed';
  if (limits.reclaims === 'none') lacking['gc.garbage-is-reclaimed'] = 'it reclaims none';
  else if (!methods.has('usedBlocks') && !methods.has('usedBytes'))
    lacking['gc.garbage-is-reclaimed'] = 'it needs hooks.freed, a gauge, or a heap that fills up';
  return SHAPES.map(({ generate, ...shape }) => ({
    ...shape,
    subject: subject.name,
    caseKind: 'gc',
    rules,
    lacking,
    situations: [],
    arbitrary: arbitraryFrom(generate, offer),
    unfit: (program) => unfit(program, offer),
    assess: (shown) => assess(shown, offer),
    triggersOf,
    prepare,
    *examine(program, judge) {
      yield* runProgram(program, offer, yield* open(judge), judge);
    },
  }));
}

/** For our own subjects, which should get the same cases on any machine. */
export const unhurried = <C extends Check>(check: C): C => ({ ...check, budgetMs: 30 * (check.budgetMs ?? 0) });

function unfit({ operations }: GcProgram, { limits }: GcOffer): string | undefined {
  const roots = new Set(operations.flatMap(rootsOf));
  const beyond = [...roots].find((root) => root >= limits.maxRoots);
  if (beyond !== undefined) return `it uses r${beyond}, and the subject has ${limits.maxRoots} roots`;
  if (roots.size === limits.maxRoots) return 'it uses every root, and the oracle needs one of its own';
  for (const [index, step] of operations.entries()) {
    if (step.type !== 'allocate') continue;
    const excess =
      (step.references > limits.maxReferences && `more references than its limit of ${limits.maxReferences}`) ||
      (step.words > limits.maxData && `more words than its limit of ${limits.maxData}`) ||
      (step.variant >= limits.variants && `a variant that is not below its limit of ${limits.variants}`);
    if (excess) return `step ${index + 1} asks for ${excess}`;
  }
  if (!(linesRun(operations) <= MOST_UNROLLED_STEPS)) return 'it runs more than 10,000,000 lines';
  const fields = linesRun(operations, (step) => (step.type === 'allocate' ? step.references + step.words : 0));
  return fields > MOST_FIELDS ? 'it allocates more than 100,000,000 words' : undefined;
}

function assess({ cases, situations, evidence }: Shown, offer: GcOffer): Assessment {
  const { [EVIDENCE.granted]: granted = 0, [EVIDENCE.refused]: refused = 0 } = evidence;
  if (cases === 0) return {};
  if (granted === 0) return { vacuous: ['an allocation that is granted: the subject refused every one'] };
  if (refused > 4 * granted)
    return { vacuous: [`a graph of any size: the subject refused ${refused} of ${granted + refused} allocations`] };
  if (!evidence[EVIDENCE.survivorsRead]) return { vacuous: ['a read of an object that had survived a collection'] };
  const missed = situationsFor(offer).filter((situation) => !situations[situation]);
  const isSeenToReclaim =
    evidence[EVIDENCE.reclaimed] || situations['a finalizer runs'] || situations['a weak reference is cleared'];
  if (!isSeenToReclaim && evidence[EVIDENCE.stillFull])
    return { vacuous: ['a reclaimed object: once the heap was full, it stayed full with every root null'] };
  const remedy = `A longer --time or a ${missed.includes('the heap is full') ? 'smaller' : 'larger'} heap may reach more.`;
  return {
    notes: [
      ...(isSeenToReclaim || offer.limits.reclaims === 'none'
        ? []
        : ['Nothing showed that it ever reclaims an object. Call hooks.freed, or offer usedBlocks or usedBytes.']),
      ...(missed.length > 0 ? [`Never reached: ${missed.join('; ')}. ${remedy}`] : []),
    ],
  };
}

/** Each optional feature, with the lines that use it. */
const FEATURES: readonly (readonly [what: string, types: readonly GcStep['type'][]])[] = [
  ['ephemerons', PAIRS[1]],
  ['weak references', PAIRS[0]],
  ['finalizers', ['setFinalizer']],
  ['pins', ['pin', 'unpin', 'address']],
  ['hashes', ['hash']],
  // One missing barrier tends to show in both.
  ['young or incremental collections', ['minor', 'step']],
];

const triggersOf: Check<GcProgram>['triggersOf'] = async (program, fails) => {
  const keeping = (what: string, change: (step: GcStep) => GcStep | []) => ({
    what,
    without: ({ operations }: GcProgram): GcProgram => ({ kind: 'gc', operations: operations.flatMap(change) }),
  });
  const candidates = [
    ...FEATURES.map(([what, types]) => keeping(what, (step) => (types.includes(step.type) ? [] : step))),
    keeping('variants other than 0', (step) =>
      step.type === 'allocate' && step.variant > 0 ? { ...step, variant: 0 } : step,
    ),
    keeping('long repeats', (step) => withRepeatsUpTo(20, step)),
  ];
  const triggers = [];
  for (const trigger of candidates) {
    const variant = trigger.without(program);
    const isChanged = program.operations.some((step, index) => step !== variant.operations[index]);
    if (isChanged && !(await fails(variant))) triggers.push(trigger);
  }
  return triggers;
};
