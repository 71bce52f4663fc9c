import { match, P } from 'ts-pattern';
import { suitsAlignedAlloc, withLimits } from '../../properties/allocator/c-interface.js';
import { unfitStep } from '../../properties/allocator/checks.js';
import { methodFor } from '../../properties/allocator/generate/writer.js';
import { ALLOCATOR_LIMITS, reclaimsByFree, type Terms, termsOf } from '../../properties/allocator/subject.js';
import { printable } from '../../properties/report/describe.js';
import { productOf, type Size } from '../../spec/allocator/operations.js';
import type { Counterexample } from '../../spec/counterexample.js';
import { badInput, quote } from '../../spec/errors.js';
import { allocates } from '../../spec/repeat.js';
import type { RuleName } from '../../spec/rules.js';
import { MAIN_THREAD, type Trace, type TraceStep } from '../../spec/short-term/trace.js';
import { Survey } from './survey.js';

/** What a program asserts beside that blocks keep apart and keep their bytes, by the rule that was broken. */
const ASSERTIONS = {
  'allocator.blocks-never-overlap': 'apart',
  'allocator.blocks-keep-their-bytes': 'apart',
  'allocator.realloc-keeps-bytes': 'apart',
  'allocator.calloc-refuses-overflow': 'apart',
  'subject.never-crashes': 'apart',
  'subject.never-hangs': 'time',
  'allocator.blocks-are-big-enough': 'size',
  'allocator.blocks-are-aligned': 'alignment',
  'allocator.aligned-requests-are-aligned': 'asked-alignment',
  'allocator.calloc-gives-zeros': 'zeros',
  'allocator.empty-blocks-are-distinct': 'empty',
  'allocator.blocks-lie-in-the-arena': 'inside',
  'allocator.guards-stay-whole': 'guards',
  'allocator.heap-passes-its-own-check': 'integrity',
  'allocator.addresses-stop-spreading': 'spread',
  'allocator.freed-memory-is-reused': 'reuse',
  'allocator.empty-heap-is-whole': 'whole',
  'allocator.live-blocks-count-as-used': 'used',
  'allocator.nothing-remains': 'remains',
} as const satisfies Partial<Record<RuleName, string>>;
type Assertion = (typeof ASSERTIONS)[keyof typeof ASSERTIONS];

/** The functions that a program's steps call. */
export type Helper =
  | `do_${'malloc' | 'calloc' | 'aligned_alloc' | 'posix_memalign' | 'realloc' | 'realloc_sized' | 'free' | 'free_sized'}`
  | `do_${'arena_reset' | 'arena_mark' | 'arena_rewind' | 'maintain' | 'use_arena' | 'read' | 'write'}`
  | `expect_${'overflow' | 'integrity' | 'guards' | 'used' | 'idle' | 'reuse' | 'whole' | 'bytes'}`
  | 'start_thread'
  | 'end_thread';

/** The subject's functions, without their prefix. */
export type Callee =
  | Exclude<Helper extends infer H ? (H extends `do_${infer Name}` ? Name : never) : never, 'read' | 'write'>
  | (typeof GAUGES)[keyof typeof GAUGES]
  | 'malloc_usable_size'
  | 'check_integrity';

const GAUGES = { usedBytes: 'used_bytes', usedBlocks: 'used_blocks', pagesInUse: 'pages_in_use' } as const;

/** A name of the trace. One with room for more than one block is a row. */
export interface Name {
  readonly identifier: string;
  readonly base: number;
  readonly room: number;
}

export type Line =
  | {
      readonly type: 'call';
      readonly helper: Helper;
      readonly block?: { readonly name: Name; readonly pick: 'add' | 'newest' | 'take_newest' | 'take_oldest' };
      readonly thread?: number;
      readonly operands: readonly Size[];
      readonly note?: string;
    }
  | { readonly type: 'cut'; readonly row: Name; readonly depth: number }
  | { readonly type: 'repeat'; readonly times: number }
  | { readonly type: 'done' | 'end-round' };

/** A counterexample as a program, in no language yet. Every text in it is fit for a comment. */
export interface Outline {
  readonly heading: readonly string[];
  readonly terms: Terms;
  readonly prefix: string;
  /** The subject's interface is that of Rust's GlobalAlloc. */
  readonly isSized: boolean;
  readonly assertion: Assertion;
  readonly names: readonly Name[];
  readonly blocks: number;
  readonly threads: number;
  readonly largest: Size;
  readonly arena: Survey['arena'];
  /** The most that a block's bytes are all written for, and what is written at each end of a larger one. */
  readonly filled: { readonly whole: number; readonly end: number };
  readonly measures: boolean;
  readonly gauges: readonly Callee[];
  /** How a probe of reuse or wholeness lets its blocks go. */
  readonly release: 'free' | 'free_sized' | 'arena_reset';
  readonly callees: readonly Callee[];
  readonly lines: readonly Line[];
  calls(...helpers: Helper[]): boolean;
}

const A_COMMENT = 400;
const call = (helper: Helper, ...operands: Size[]): Line & { type: 'call' } => ({ type: 'call', helper, operands });
const cannot = (why: string): Error => badInput(`this case cannot be written as a program: ${why}`);

export function outlineOf(saved: Counterexample, given: { prefix?: string; limits?: string }): Outline {
  const { violation, declared, case: trace } = saved;
  const prefix = given.prefix ?? declared?.prefix ?? '';
  if (!/^([a-z_]\w*)?$/i.test(prefix)) throw badInput(`no name in C or Rust starts with the prefix ${quote(prefix)}`);
  if (trace.kind !== 'trace') throw cannot(`it is a collector's ${trace.kind}, and only an allocator's traces can`);
  const assertion = (ASSERTIONS as Partial<Record<RuleName, Assertion>>)[violation.rule];
  if (!assertion) throw cannot(`${violation.rule} is no rule of a plain allocator or arena`);
  const terms = termsFor(saved, trace, assertion, given.limits);
  const { offers } = terms;
  const unfit = offers.has('dereference')
    ? 'its blocks are reached through handles'
    : unfitStep(terms, trace.operations, ['thread', 'end', 'schedule']);
  if (unfit) throw cannot(unfit.replace('the subject does not offer', 'a plain allocator does not have'));
  const program = assertion.endsWith('alignment') ? askingAgain(trace, violation.step) : trace;
  const survey = new Survey(terms, program);
  const names = namesOf(survey);
  const steps = new Steps(terms, declared?.functions, names, survey, assertion);
  const lines = steps.linesOf(program, violation.step, comment(violation.note ?? 'here'));
  const offered = Object.entries(GAUGES).flatMap(([method, gauge]) => (offers.has(method) ? [gauge] : []));
  const gauges = assertion === 'remains' ? offered : assertion === 'used' ? [GAUGES.usedBytes] : [];
  const measures = offers.has('usableSize') && (assertion === 'size' || terms.usableIsWritable === true);
  const release = !reclaimsByFree(terms) ? 'arena_reset' : offers.has('free') ? 'free' : 'free_sized';
  const helpers = new Set(lines.flatMap((line) => (line.type === 'call' ? [line.helper] : [])));
  const callees = new Set<Callee>([
    ...[...helpers].flatMap(calleesOf),
    ...(assertion === 'reuse' || assertion === 'whole' ? (['malloc', release] as const) : []),
    ...(measures && names.size > 0 ? (['malloc_usable_size'] as const) : []),
    ...gauges,
  ]);
  return {
    heading: [`${saved.subject} violates ${violation.rule}.`, ...violation.explanation.split('\n', 5)].map(comment),
    ...{ terms, prefix, assertion, lines, arena: survey.arena, threads: steps.threadCount },
    isSized: offers.has('freeSized') && !offers.has('free') && prefix === '',
    names: [...names.values()],
    blocks: [...names.values()].reduce((sum, { room }) => sum + room, 0),
    largest: steps.largest,
    // A cycle is long, and is about addresses.
    filled: assertion === 'spread' ? { whole: 512, end: 256 } : { whole: 1 << 20, end: 1 << 15 },
    ...{ measures, gauges, release, callees: [...callees] },
    calls: (...wanted) => wanted.some((helper) => helpers.has(helper)),
  };
}

/** A block may be aligned by luck where the heap lies elsewhere, so the request is made again at other offsets. */
function askingAgain(trace: Trace, culprit = 0): Trace {
  const step = trace.operations[culprit - 1];
  if (!step || !allocates(step) || trace.operations.some(({ type }) => type === 'thread')) return trace;
  // No name in a trace has a blank.
  const again = [1, 17].flatMap((size): TraceStep[] => [
    { type: 'malloc', object: 'a padding', size },
    { ...step, object: 'asked again' } as TraceStep,
  ]);
  return { ...trace, operations: [...trace.operations, { type: 'repeat', times: 4 }, ...again, { type: 'done' }] };
}

function calleesOf(helper: Helper): Callee[] {
  if (helper === 'expect_overflow') return ['calloc'];
  if (helper === 'expect_integrity') return ['check_integrity'];
  return /^do_(?!read|write)/.test(helper) ? [helper.slice('do_'.length) as Callee] : [];
}

/** One line, with nothing that ends a comment, opens one, or joins the next line to it. */
function comment(text: string): string {
  const line = printable(text.replace(/\s+/g, ' ')).slice(0, A_COMMENT);
  return line
    .replace(/\*(?=\/)|\/(?=\*)|\?(?=\?)/g, '$& ')
    .replace(/\\\s*$/, '\\.')
    .trim();
}

/** An older file does not say what its subject declared. Its steps show what it must have. */
function termsFor({ declared }: Counterexample, trace: Trace, assertion: Assertion, limits: string | undefined): Terms {
  if (declared) {
    const known = Object.entries(declared.limits).filter(([name]) => Object.hasOwn(ALLOCATOR_LIMITS, name));
    return termsOf(withLimits(Object.fromEntries(known), limits), new Set(declared.offers));
  }
  const used = trace.operations.map(({ type }) => methodFor(type === 'arena' ? 'use-arena' : type) ?? '');
  const gauge = assertion === 'used' || assertion === 'remains' ? ['usedBytes'] : [];
  const wide = { minSize: 0, sizeBits: 64, naturalAlignment: 16, minAlignment: 1, maxAlignment: 2 ** 30 };
  return termsOf(withLimits(wide, limits), new Set(['malloc', 'free', ...gauge, ...used]));
}

function namesOf({ rooms }: Survey): Map<string, Name> {
  const names = new Map<string, Name>();
  let base = 0;
  for (const [name, room] of rooms) {
    // Anything longer might be a keyword, or a name that a header or the program has taken.
    const isHarmless = /^([a-z]|[a-eg-hk-tv-x]\d{1,6}|row\d)$/.test(name);
    names.set(name, { identifier: isHarmless ? name : `block_${names.size + 1}`, base, room });
    base += room;
  }
  return names;
}

/** Turns steps into lines, choosing calls as `Planner` does. */
class Steps {
  largest: Size = 0;
  threadCount = 0;
  private readonly threads = new Map([[MAIN_THREAD, 0]]);

  constructor(
    private readonly terms: Terms,
    private readonly functions: readonly string[] | undefined,
    private readonly names: ReadonlyMap<string, Name>,
    private readonly survey: Survey,
    private readonly assertion: Assertion,
  ) {}

  linesOf({ operations }: Trace, culprit: number | undefined, note: string): Line[] {
    const { assertion, survey } = this;
    const only = (wanted: Assertion, helper: Helper): Line[] => (assertion === wanted ? [call(helper)] : []);
    const hasMarks = operations.some(({ type }) => type === 'arena-mark');
    const isThreaded = operations.some(({ type }) => type === 'thread');
    const afterStep = isThreaded ? [] : [...only('guards', 'expect_guards'), ...only('used', 'expect_used')];
    const lines = [
      ...(survey.arena ? [call('do_use_arena'), ...only('guards', 'expect_guards')] : []),
      ...only('remains', 'expect_idle'),
      ...only('whole', 'expect_whole'),
    ];
    const cycle = assertion === 'spread' ? operations.findIndex(({ type }) => type === 'repeat') : -1;
    const open: number[] = [];
    for (const [index, step] of operations.entries()) {
      const { ran = 0, leftOut = 0, depths = new Set<number>() } = survey.fates.get(index + 1) ?? {};
      if ((hasMarks && ran > 0 && leftOut > 0) || depths.size > 1)
        throw cannot(`what step ${index + 1} does to the marks differs from round to round`);
      if (step.type === 'repeat') {
        open.push(index);
        // Where pages begin differs from run to run, so a cycle gets more rounds than it needed.
        lines.push({ type: 'repeat', times: index === cycle ? 2 * step.times : step.times });
      } else if (step.type === 'done') {
        if (open.pop() === cycle) lines.push({ type: 'end-round' });
        lines.push({ type: 'done' });
      } else if (step.type === 'thread' || step.type === 'end') {
        if (open.length > 0) throw cannot(`step ${index + 1} starts or ends a thread inside a repeat`);
        lines.push(...this.threadLines(step.type === 'thread' ? step.name : (step.thread ?? MAIN_THREAD), step.type));
      } else if (ran > 0 && this.threads.has(step.thread ?? MAIN_THREAD)) {
        const [first, ...rest] = this.callsFor(step, [...depths][0]);
        lines.push(index + 1 === culprit && first.type === 'call' ? { ...first, note } : first, ...rest, ...afterStep);
      }
    }
    for (const name of [...this.threads.keys()]) lines.push(...this.threadLines(name, 'end'));
    const inspection = [...only('guards', 'expect_guards'), ...only('integrity', 'expect_integrity')];
    return [
      ...lines,
      ...(survey.liveBlocks > 0 ? [call('expect_bytes')] : []),
      ...(survey.windDown.length > 0 ? [...inspection, ...this.windDown(afterStep)] : []),
      ...inspection,
      ...only('remains', 'expect_idle'),
      ...only('whole', 'expect_whole'),
      ...only('reuse', 'expect_reuse'),
    ];
  }

  private windDown(afterStep: readonly Line[]): Line[] {
    const steps = this.survey.windDown;
    const objectAt = (index: number): unknown => (steps[index] as { object?: string } | undefined)?.object;
    const lines: Line[] = [];
    for (let [index, times] = [0, 1]; index < steps.length; index++, times++) {
      if (objectAt(index) !== undefined && objectAt(index) === objectAt(index + 1)) continue;
      const body = [...this.callsFor(steps[index], 0), ...afterStep];
      lines.push(...(times > 1 ? [{ type: 'repeat', times } as const, ...body, { type: 'done' } as const] : body));
      times = 0;
    }
    return lines;
  }

  private threadLines(name: string, type: 'thread' | 'end'): Line[] {
    const number = this.threads.get(name);
    if (type === 'end') return number && this.threads.delete(name) ? [call('end_thread', number)] : [];
    if (number !== undefined) return [];
    this.threads.set(name, ++this.threadCount);
    return [call('start_thread', this.threadCount)];
  }

  private callsFor(step: TraceStep, depth: number): Line[] {
    const { offers, sizeBits } = this.terms;
    const on = (
      pick: 'add' | 'newest' | 'take_newest' | 'take_oldest',
      helper: Helper,
      ...operands: Size[]
    ): Line[] => {
      const name = this.names.get('object' in step ? step.object : '') as Name;
      const size = helper === 'do_calloc' ? productOf(operands[0], operands[1]) : (operands.at(-1) ?? 0);
      if (helper !== 'expect_overflow' && (allocates(step) || 'size' in step) && size > this.largest)
        this.largest = size;
      const thread = this.threads.get(step.thread ?? MAIN_THREAD);
      return [{ ...call(helper, ...operands), block: { name, pick }, thread }];
    };
    const cuts = (from: number): Line[] =>
      [...this.names.values()].flatMap((row) => (row.room > 1 ? [{ type: 'cut', row, depth: from }] : []));
    const either = (plain: 'free' | 'realloc', isSized: boolean): Helper =>
      (isSized && offers.has(`${plain}Sized`)) || !offers.has(plain) ? `do_${plain}_sized` : `do_${plain}`;
    return match(step)
      .returnType<Line[]>()
      .with({ type: 'malloc' }, ({ size }) => on('add', 'do_malloc', size))
      .with({ type: 'calloc' }, ({ count, each }) => {
        if (!offers.has('calloc')) return on('add', 'do_malloc', productOf(count, each));
        return on('add', productOf(count, each) >= 2 ** sizeBits ? 'expect_overflow' : 'do_calloc', count, each);
      })
      .with({ type: 'aligned-alloc' }, ({ alignment, size }) =>
        offers.has('alignedAlloc')
          ? on('add', this.alignedHelper(alignment, size), alignment, size)
          : on('add', 'do_malloc', size),
      )
      .with({ type: P.union('realloc', 'realloc-sized') }, ({ type, size }) =>
        on('newest', either('realloc', type === 'realloc-sized'), size),
      )
      .with({ type: P.union('free', 'free-sized', 'free-oldest') }, ({ type }) =>
        on(type === 'free-oldest' ? 'take_oldest' : 'take_newest', either('free', type === 'free-sized')),
      )
      .with({ type: P.union('read', 'write') }, ({ type }) => on('newest', `do_${type}`))
      .with({ type: 'arena-reset' }, () => [call('do_arena_reset'), ...cuts(0)])
      .with({ type: 'arena-mark' }, () => [call('do_arena_mark')])
      .with({ type: 'arena-rewind' }, () => [call('do_arena_rewind', depth), ...cuts(depth + 1)])
      .with({ type: 'check-integrity' }, () => [call('expect_integrity')])
      .with({ type: 'maintain' }, ({ choice }) => [call('do_maintain', choice)])
      .otherwise(({ type }) => {
        throw cannot(`a plain allocator has no ${type}`);
      });
  }

  private alignedHelper(alignment: number, size: Size): Helper {
    const has = (name: string): boolean => this.functions?.includes(name) === true;
    const isPosix = has('posix_memalign') && !(has('aligned_alloc') && suitsAlignedAlloc(alignment, size));
    return isPosix ? 'do_posix_memalign' : 'do_aligned_alloc';
  }
}
