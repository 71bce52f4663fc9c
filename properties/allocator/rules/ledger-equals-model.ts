import { isDeepStrictEqual } from 'node:util';
import { match } from 'ts-pattern';
import { type AllocatorEvent, initialAllocator, stepAllocator } from '../../../model/allocator/blocks.js';
import type { RefusalCode } from '../../../spec/errors.js';
import type { Trace, TraceStep } from '../../../spec/short-term/trace.js';
import { CaseArbitrary, type Dice, times } from '../../engine/arbitrary.js';
import type { Check } from '../../engine/check.js';
import { Judge, Violated } from '../../engine/judge.js';
import { codeIn, History, lengthOf, type Script } from '../../subjects/script.js';
import { unfitStep } from '../checks.js';
import { traceOf } from '../generate/traces.js';
import { methodFor, WEIGHTS } from '../generate/writer.js';
import * as I from '../instructions.js';
import { Planner } from '../planner.js';
import { traceReducer } from '../reduce.js';
import { termsOf } from '../subject.js';
import { sizeOf } from '../triggers.js';
import { nameOf } from './block.js';
import { Ledger } from './ledger.js';

const RULE = 'twins.equal-their-models';
const TERMS = termsOf(
  { minSize: 0, minAlignment: 1 },
  new Set(Object.keys(WEIGHTS).flatMap((type) => methodFor(type) ?? [])),
);
const FAULTS: Partial<Record<AllocatorEvent['type'], string>> = {
  misaligned: 'allocator.aligned-requests-are-aligned',
  overlaps: 'allocator.blocks-never-overlap',
};

/** Any steps on a few names, so that many are misuse. */
function anyTrace(dice: Dice): Trace {
  const step = (): TraceStep => {
    const [object, size, mark] = [dice.pick([...'abcd']), dice.pick([0, 8, dice.int(0, 40)]), dice.pick([...'mn'])];
    return dice.pick<TraceStep>([
      { type: 'malloc', object, size },
      { type: 'calloc', object, count: dice.int(0, 5), each: dice.int(0, 5) },
      { type: 'aligned-alloc', object, size, alignment: dice.pick([1, 8, 16]) },
      { type: dice.pick(['realloc', 'realloc-sized'] as const), object, size },
      { type: dice.pick(['free', 'free-sized', 'read', 'write'] as const), object },
      { type: dice.pick(['arena-mark', 'arena-rewind'] as const), mark },
      dice.pick([{ type: 'check-integrity' }, { type: 'arena-reset' }] as const),
    ]);
  };
  return traceOf(times(dice.int(1, 40), step));
}

const isSmall = (step: TraceStep): boolean =>
  step.type in WEIGHTS &&
  !unfitStep(TERMS, [step]) &&
  (sizeOf(step) ?? 0) <= 64 &&
  !('alignment' in step && step.alignment > 16);

/** Of an allocator that keeps every byte, and answers any request with `address`. */
function historyOf({ words, length }: Script, address: number): History {
  const answers: number[] = [];
  for (let at = 0; at < length; at += lengthOf(words[at])) {
    const code = codeIn(words[at]);
    answers.push(code <= I.REALLOC_SIZED ? address : code === I.VERIFY || code === I.VERIFY_ZEROS ? -1 : 1);
  }
  return History.of(answers);
}

/** Why the planner has left a step out. */
function refusalOf(step: TraceStep, isLive: boolean): RefusalCode {
  if (step.type === 'arena-rewind') return 'unknown-region';
  if (!/^(re|free|write)/.test(step.type)) return 'name-in-use';
  return isLive ? 'in-region' : 'dead-object';
}

const marksAfter = (marks: string[], step: TraceStep): string[] =>
  match(step)
    .with({ type: 'arena-mark' }, ({ mark }) => [...marks, mark])
    .with({ type: 'arena-rewind' }, ({ mark }) => marks.slice(0, marks.indexOf(mark)))
    .with({ type: 'arena-reset' }, () => [])
    .otherwise(() => marks);

function judgeTrace({ operations }: Trace, judge: Judge): void {
  const planner = new Planner(TERMS);
  const ledger = new Ledger(new Judge(), TERMS, operations.length);
  const held = (): Map<string, number[]> =>
    new Map(ledger.live.map((block) => [nameOf(block), [block.start, block.size, block.alignment]]));
  const same = (what: string, expected: unknown, actual: unknown): void =>
    judge.insist(RULE, isDeepStrictEqual(expected, actual), () => {
      const shown = (value: unknown): string =>
        JSON.stringify(value instanceof Map || value instanceof Set ? [...value] : value);
      return `${what}: ${shown(expected)} in the model, ${shown(actual)} by the ledger.`;
    });
  let state = initialAllocator();
  let marks: string[] = [];
  for (const [index, step] of operations.entries()) {
    judge.step = index + 1;
    judge.steps += 1;
    // It follows from the trace, so that a case replays.
    const address = 8 * ((index * index * 7 + index * operations.length) % 41);
    const [before, declined] = [held(), stepAllocator(state, step)];
    const { state: after, events } = stepAllocator(state, step, address);
    let broken: string | undefined;
    planner.step(step, index + 1, 0);
    const plan = planner.take();
    try {
      ledger.follower(plan)(historyOf(plan.script, address));
    } catch (error) {
      if (!(error instanceof Violated)) throw error;
      broken = error.violation.rule;
    }
    const object = 'object' in step ? step.object : '';
    const blocks = held();
    const expected: object[] = [];
    if (planner.leftOut.includes(index + 1)) {
      const isEmpty = 'size' in step && step.size === 0 && step.type.startsWith('realloc');
      const isMovable = state.blocks.get(object)?.depth === state.marks.length;
      expected.push({ type: 'refused', code: isEmpty && isMovable ? 'bad-size' : refusalOf(step, before.has(object)) });
    } else if (/alloc/.test(step.type)) {
      same('If it is declined', declined, { state, events: [{ type: 'declined', object }] });
      expected.push({ type: 'granted', object });
      const [start, size, alignment] = blocks.get(object) as number[];
      if (size > 0 && start % alignment > 0) expected.push({ type: 'misaligned', object });
      for (const [other, [from, bytes]] of before)
        if (other !== object && size * bytes > 0 && from < start + size && start < from + bytes)
          expected.push({ type: 'overlaps', object, other });
    } else for (const name of before.keys()) if (!blocks.has(name)) expected.push({ type: 'ended', object: name });
    if (!planner.leftOut.includes(index + 1)) marks = marksAfter(marks, step);
    same('The marks', after.marks, marks);
    same("Whether the caller's values are frozen", Object.isFrozen(after.blocks), false);
    const plain = events.map((event) => (event.type === 'refused' ? { type: event.type, code: event.code } : event));
    same('The events', new Set(plain), new Set(expected));
    same('The broken rule', events.map(({ type }) => FAULTS[type]).find(Boolean), broken);
    const placed = [...after.blocks].map(([name, one]) => [name, [one.address, one.size, one.alignment]] as const);
    same('The blocks', new Map(placed), blocks);
    if (broken) return void judge.reach(`an answer breaks ${broken}`);
    state = after;
  }
}

/** The rules for allocators run on a planner and a ledger, which together are a twin of model/allocator. */
export const LEDGER_CHECK: Check<Trace> = {
  subject: 'twins',
  name: 'allocator',
  caseKind: 'trace',
  share: 0.2,
  rules: [RULE],
  situations: Object.values(FAULTS).map((rule) => `an answer breaks ${rule}`),
  arbitrary: new CaseArbitrary(anyTrace, traceReducer),
  unfit: ({ operations }) =>
    operations.every(isSmall) ? undefined : 'it takes only small, plain steps of an allocator',
  *examine(trace, judge) {
    judgeTrace(trace, judge);
    yield;
  },
};
