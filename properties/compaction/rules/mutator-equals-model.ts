import type { Mutator, MutatorOptions } from '../../../impl/compaction/mutator.js';
import { initialMutator, type MutatorEvent, stepMutator } from '../../../model/compaction/mutator.js';
import { objectsByAddress, reachable } from '../../../model/compaction/reachability.js';
import { FEATURES } from '../../../spec/compaction/fields.js';
import { type CollectorSettings, contains, type Heap, type Reference } from '../../../spec/compaction/heap.js';
import type { MutatorConfig, MutatorOperation, ProgramCase } from '../../../spec/compaction/program.js';
import { operandsOf } from '../../../spec/compaction/program-text.js';
import { validateHeap } from '../../../spec/compaction/validate.js';
import { OracleError } from '../../../spec/errors.js';
import type { Check } from '../../engine/check.js';
import { ask } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import { walk } from '../adapters/collector-subject.js';
import { arbitraryProgram, modelStepsOf } from '../generate/programs.js';
import { namedAfter } from '../observation.js';
import { heapDifference } from './heap-difference.js';

export type MakeMutator = (
  config: MutatorConfig,
  settings: CollectorSettings,
  hooks: Required<Pick<MutatorOptions, 'onCollection' | 'onFinalize'>>,
) => Mutator;

/** A few dozen programs reach these. */
export const COMMON_SITUATIONS = [
  'a minor collection',
  'a full collection',
  'a full heap',
  'five collections in one program',
];
const SITUATIONS = [...COMMON_SITUATIONS, 'a promotion', 'an old object points at a young one', 'a finalizer runs'];

/** Each takes an operation's operands in the order of its line. */
const METHODS = {
  new: 'allocate',
  class: 'defineClass',
  instance: 'instantiate',
  weak: 'allocateWeak',
  ephemeron: 'allocateEphemeron',
  finalizer: 'setFinalizer',
  full: 'collectFull',
  minor: 'collectMinor',
  load: 'load',
  store: 'store',
  copy: 'copy',
  clear: 'clear',
  get: 'get',
  set: 'set',
  hash: 'hash',
  lock: 'lock',
  unlock: 'unlock',
  deref: 'deref',
  lookup: 'lookup',
  pin: 'pin',
  unpin: 'unpin',
} as const satisfies Record<MutatorOperation['type'], keyof Mutator>;

interface Options {
  readonly parallel?: boolean;
  /** The mutator tells nobody of its collections. */
  readonly silent?: boolean;
}

export function mutatorCheck(
  subject: string,
  make: MakeMutator,
  { parallel, silent }: Options = {},
): Check<ProgramCase> {
  return {
    subject,
    name: 'programs',
    caseKind: 'program',
    share: 0.15,
    rules: ['mutator.equals-model', 'mutator.collections-are-invisible', 'compaction.heap-stays-walkable'],
    situations: SITUATIONS,
    arbitrary: arbitraryProgram({ parallel, features: FEATURES }),
    *examine(program: ProgramCase, judge: Judge) {
      const { config, settings, operations } = program;
      let seen: string[] = [];
      let collections = 0;
      const mutator = yield* ask(() =>
        make(config, settings, {
          onCollection: (kind) => seen.push(showEvent({ type: 'collected', kind })),
          onFinalize: (data) => seen.push(showEvent({ type: 'finalized', data })),
        }),
      );
      let state = initialMutator(config);
      const known = modelStepsOf(program);
      for (const [index, operation] of operations.entries()) {
        judge.step = index + 1;
        judge.steps += 1;
        const before = state.heap;
        const { state: next, events } = known?.[index] ?? stepMutator(state, operation);
        state = next;
        seen = [];
        const answer = yield* ask(() => answerOf(mutator, operation));
        const heap = walk(mutator.heap);
        judge.insist('compaction.heap-stays-walkable', typeof heap !== 'string', () => String(heap));
        judge.watcher?.(() => ({
          kind: 'heap',
          step: index + 1,
          expected: next.heap,
          actual: namedAfter(next.heap, heap),
        }));
        if (operation.type === 'full' || operation.type === 'minor') {
          judge.expect(
            'mutator.collections-are-invisible',
            outline(heap) === outline(before),
            () => `The program could reach\n  ${outline(before)}\nand now it can reach\n  ${outline(heap)}`,
          );
        }
        const told = silent ? events.filter(({ type }) => type !== 'collected' && type !== 'finalized') : events;
        const expected = told.map(showEvent).join(', ') || 'nothing';
        const actual = seen.concat(answer).join(', ') || 'nothing';
        judge.expect(
          'mutator.equals-model',
          expected === actual,
          () => `The model gives ${expected}. The mutator gave ${actual}.`,
        );
        judge.expectNone('mutator.equals-model', heapDifference(state.heap, heap));
        collections += events.filter(({ type }) => type === 'collected').length;
        noteSituations(judge, before, state.heap, events);
        yield;
      }
      validateHeap(state.heap);
      judge.reach('five collections in one program', collections >= 5);
    },
  };
}

function showEvent(event: MutatorEvent): string {
  if (event.type === 'collected') return `a ${event.kind} collection`;
  if (event.type === 'finalized') return `a finalizer on [${event.data}]`;
  return event.type === 'value' ? `the value ${event.value}` : `the error ${event.code}`;
}

function answerOf(mutator: Mutator, operation: MutatorOperation): string[] {
  try {
    const method = mutator[METHODS[operation.type]] as (...operands: number[]) => unknown;
    const value = method.apply(mutator, operandsOf(operation));
    return value === undefined ? [] : [`the value ${value}`];
  } catch (error) {
    if (error instanceof OracleError) return [`the error ${error.code}`];
    throw error;
  }
}

/** What a program can tell about a heap: the reachable graph, with objects numbered as they are met, and no addresses. */
function outline(heap: Heap): string {
  const objects = objectsByAddress(heap);
  const numbers = new Map<number, string>();
  const name = (target: Reference): string => {
    if (target !== null && !numbers.has(target)) numbers.set(target, `#${numbers.size + 1}`);
    return numbers.get(target ?? -1) ?? 'null';
  };
  const parts = [`roots ${heap.roots.map((root) => name(root.target))}`];
  for (const [address, number] of numbers) {
    const object = objects.get(address);
    const data = object?.data.slice(0, object.data.findLastIndex((word) => word !== 0) + 1);
    parts.push(
      object
        ? `${number}: class ${name(object.classAddress)} refs ${object.references.map(name)} data ${data} hash ${object.header.hash}${object.header.locked ? ' locked' : ''}`
        : `${number}: no object`,
    );
  }
  return parts.join('; ');
}

function noteSituations(judge: Judge, before: Heap, after: Heap, events: readonly MutatorEvent[]): void {
  for (const event of events) {
    judge.reach('a full heap', event.type === 'refused' && event.code === 'heap-full');
    judge.reach('a finalizer runs', event.type === 'finalized');
    if (event.type !== 'collected') continue;
    judge.reach(showEvent(event));
    if (event.kind !== 'minor') continue;
    const old = before.spaces.findIndex(({ role }) => role === 'old');
    const youngStart = before.spaces[before.spaces.length - 3].start;
    judge.reach('a promotion', after.spaces[old].top > before.spaces[old].top);
    judge.reach(
      'an old object points at a young one',
      reachable(before).some(
        ({ address, references }) =>
          contains(before.spaces[old], address) && references.some((target) => (target ?? -1) >= youngStart),
      ),
    );
  }
}
