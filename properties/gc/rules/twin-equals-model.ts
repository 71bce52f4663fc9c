import { isDeepStrictEqual } from 'node:util';
import { afterFinalizer, answersTo, initialGc, makesSense, stepGc } from '../../../model/gc/graph.js';
import { type GcState, mayDie, mustDie, mustLive } from '../../../model/gc/liveness.js';
import {
  GC_METHOD_NAMES,
  GC_METHODS,
  type GcMethod,
  type GcOperation,
  OPERANDS,
  rootsOf,
} from '../../../spec/gc/operations.js';
import { DEFAULT_GC_LIMITS, type GcLimits, type GcProgram, RECLAIMS } from '../../../spec/gc/program.js';
import { CaseArbitrary, type Dice, times } from '../../engine/arbitrary.js';
import type { Check } from '../../engine/check.js';
import type { Judge } from '../../engine/judge.js';
import { gcReducer } from '../reduce.js';
import { Aging } from '../run/aging.js';
import { Twin, type TwinObject } from '../run/twin.js';

const RULE = 'twins.equal-their-models';
const ROOTS = 4;
const WEIGHTS: Partial<Record<GcMethod, number>> = {
  ...{ allocate: 5, store: 5, copy: 4, collect: 5, deref: 5, lookup: 5 },
  ...{ allocateWeak: 4, allocateEphemeron: 3, unpin: 3, setFinalizer: 4 },
};

/** Any lines on a few roots. About a third make no sense, which the two must agree on as well. */
function anyProgram(dice: Dice, limits: GcLimits): GcProgram {
  const twin = new Twin(limits);
  const types = GC_METHOD_NAMES.map((type) => [(WEIGHTS[type] ?? 1) * dice.pick([1, 1, 3]), type] as const);
  const draw = (type: GcMethod): GcOperation => {
    const operands = GC_METHODS[type].operands.filter((name) => name !== 'id');
    const values = operands.map((name) => {
      const least = OPERANDS[name];
      if (least !== 'root') return [name, dice.int(least, 2)];
      return [name, name === 'from' && dice.chance(0.3) ? null : dice.int(0, ROOTS - 1)];
    });
    return { type, ...Object.fromEntries(values) };
  };
  const operations = times(dice.int(20, 60), () => {
    const type = dice.weighted(types);
    const tries = times(dice.pick([1, 12, 12]), () => draw(type));
    const operation = tries.find((one) => twin.makesSense(one)) ?? tries[0];
    if (twin.makesSense(operation)) twin.apply(operation, twin.usualAnswer(operation));
    return operation;
  });
  return { kind: 'gc', operations };
}

function graphOf({ roots, objects, nextId, limits }: Twin): unknown {
  const idOf = (object: TwinObject | null): number | null => object?.id ?? null;
  const fieldsOf = ({ kind, words, references, key, target, finalizer, pinnedBy }: TwinObject): unknown[] => [
    ...[kind, words, references.map(idOf)],
    ...[idOf(key), idOf(target), finalizer, pinnedBy],
  ];
  return [limits, roots.map(idOf), nextId, objects.flatMap((object) => (object ? [fieldsOf(object)] : []))];
}

function modelGraphOf({ roots, objects, nextId, limits }: GcState): unknown {
  const fields = Object.values(objects).map(({ kind, words, references, key, target, finalizer, pinnedBy }) => [
    ...[kind, words, references],
    ...[key, target, finalizer, pinnedBy],
  ]);
  return [limits, roots, nextId, fields];
}

function judgeProgram({ operations }: GcProgram, limits: GcLimits, judge: Judge): void {
  let state = initialGc(limits);
  const twin = new Twin(limits);
  const aging = new Aging(twin);
  const idsWhere = (holds: (object: TwinObject) => boolean): Set<number> =>
    new Set(twin.objects.flatMap((object) => (object && holds(object) ? [object.id] : [])));
  const same = (what: string, expected: unknown, actual: unknown): void =>
    judge.insist(RULE, isDeepStrictEqual(expected, actual), () => {
      const shown = (value: unknown): string => JSON.stringify(value instanceof Set ? [...value] : value);
      return `${what}: ${shown(expected)} in the model, ${shown(actual)} in its twin.`;
    });
  for (const [index, step] of operations.entries()) {
    if (!(step.type in GC_METHODS)) continue;
    const operation = step as GcOperation;
    judge.step = index + 1;
    judge.steps += 1;
    same('Whether it makes sense', makesSense(state, operation), twin.makesSense(operation));
    if (!twin.makesSense(operation)) continue;
    const usual = twin.usualAnswer(operation);
    const isWeak = operation.type === 'deref' || operation.type === 'lookup';
    const mayClear = isWeak && twin.mayBeCleared(twin.held(operation.root));
    const answers = [usual, mayClear ? null : operation.type.startsWith('allocate') ? 0 : undefined];
    same(
      'The answers',
      answersTo(state, operation),
      answers.filter((answer) => answer !== undefined),
    );
    // The collector's choices follow from the line's number, so that a case replays.
    const isUsual = answers[1] === undefined || (index % 7 !== 3 && !(isWeak && mustDie(state).has(usual ?? 0)));
    const answer = isUsual ? usual : answers[1];
    if (operation.type === 'collect') aging.collect();
    state = isUsual ? stepGc(state, operation) : stepGc(state, operation, answer);
    const revives = twin.apply(operation, answer);
    if (revives) aging.afterRevival();
    judge.reach('garbage comes back by a weak read', revives);
    same('The graph', modelGraphOf(state), graphOf(twin));
    if (operation.type !== 'collect') continue;
    // The twin is asked only here, so that it has skipped traces that the model has not.
    same('What must live', mustLive(state), new Set(twin.trace().map(({ id }) => id)));
    same(
      'What may die',
      mayDie(state),
      idsWhere((object) => object.wasUnreachable),
    );
    same(
      'What must die',
      mustDie(state),
      idsWhere((object) => aging.isOverdue(object)),
    );
    judge.reach('garbage is overdue', mustDie(state).size > 0);
    for (const id of idsWhere(
      ({ id, finalizer, deadFor }) => finalizer === 'set' && deadFor > 0 && (id + index) % 3 > 0,
    )) {
      state = afterFinalizer(state, id);
      aging.afterFinalizer(twin.objects[id] as TwinObject);
      judge.reach('a finalizer runs');
    }
  }
}

/** The rules for collectors run on a mutable twin of model/gc. */
export const GC_TWIN_CHECKS: readonly Check<GcProgram>[] = RECLAIMS.filter((one) => one !== 'most').map((reclaims) => {
  const reclaimsAny = reclaims !== 'none';
  const limits = { ...DEFAULT_GC_LIMITS, reclaims, maxRoots: ROOTS, selfReferences: reclaimsAny };
  return {
    subject: 'twins',
    name: `gc, reclaiming ${reclaims}`,
    caseKind: 'gc',
    share: reclaimsAny ? 0.2 : 0.08,
    rules: [RULE],
    situations: reclaimsAny ? ['garbage comes back by a weak read', 'garbage is overdue', 'a finalizer runs'] : [],
    arbitrary: new CaseArbitrary((dice) => anyProgram(dice, limits), gcReducer),
    unfit: ({ operations }) =>
      operations.every((step) => step.type in GC_METHODS && rootsOf(step).every((root) => root < ROOTS))
        ? undefined
        : `it takes only calls of methods, on ${ROOTS} roots`,
    *examine(program, judge) {
      judgeProgram(program, limits, judge);
      yield;
    },
  };
});
