import { initialMutator, type MutatorState, type MutatorStep, stepMutator } from '../../../model/compaction/mutator.js';
import type { Feature } from '../../../spec/compaction/fields.js';
import { DEFAULT_DEAD_RATIOS, type HeapObject, type SpaceRole } from '../../../spec/compaction/heap.js';
import {
  emptySpaces,
  MUTATOR_DEFAULTS,
  type MutatorConfig,
  type MutatorOperation,
  type ProgramCase,
  type SpaceConfig,
} from '../../../spec/compaction/program.js';
import { CaseArbitrary, type Dice, times } from '../../engine/arbitrary.js';
import { isAccepted, type Reducer, smaller, withoutRange } from '../../engine/reducer.js';
import { settingEdits } from '../reduce.js';
import { drawFeatures } from './features.js';
import { drawSettings } from './heaps.js';

const WEIGHTS: Readonly<Record<MutatorOperation['type'], number>> = {
  new: 10,
  store: 10,
  load: 3,
  copy: 2,
  clear: 2,
  set: 2,
  get: 1,
  hash: 2,
  lock: 1,
  unlock: 1,
  class: 2,
  instance: 4,
  full: 1,
  minor: 2,
  weak: 3,
  deref: 2,
  ephemeron: 4,
  lookup: 2,
  finalizer: 2,
  pin: 1,
  unpin: 1,
};

const NEEDS: Partial<Record<MutatorOperation['type'], Feature>> = {
  weak: 'weak',
  deref: 'weak',
  ephemeron: 'ephemerons',
  lookup: 'ephemerons',
  finalizer: 'finalizers',
  pin: 'pins',
  unpin: 'pins',
};

export interface ProgramOptions {
  /** Also vary the workers and the block size. */
  readonly parallel?: boolean;
  /** What some of the programs use beyond strong references. Nothing, by default. */
  readonly features?: readonly Feature[];
}

const modelSteps = new WeakMap<ProgramCase, readonly MutatorStep[]>();

/** The generator has to run the model, so a check of a generated program need not. */
export const modelStepsOf = (program: ProgramCase): readonly MutatorStep[] | undefined => modelSteps.get(program);

/** Mutator programs on heaps small enough to fill many times. */
export const arbitraryProgram = (options: ProgramOptions = {}): CaseArbitrary<ProgramCase> =>
  programsOf(options, false);

/** Short ones that have every feature and a young generation, and few other steps, so that those meet in one collection. */
export const arbitraryWeakProgram = (): CaseArbitrary<ProgramCase> => programsOf({}, true);

const WEAK_WEIGHTS = {
  new: 4,
  weak: 4,
  ephemeron: 6,
  finalizer: 6,
  pin: 1,
  clear: 3,
  copy: 2,
  minor: 3,
  get: 2,
  set: 2,
};

function programsOf(options: ProgramOptions, isWeak: boolean): CaseArbitrary<ProgramCase> {
  return new CaseArbitrary<ProgramCase>((dice) => {
    const config = drawConfig(dice, isWeak);
    const hasClasses = config.spaces[0].role === 'permanent';
    const features = drawFeatures(dice, options.features ?? [], options.parallel ? 0.2 : 0.5);
    const table = Object.entries(isWeak ? WEAK_WEIGHTS : WEIGHTS) as [MutatorOperation['type'], number][];
    const weights = table.map(([type, weight]) => {
      if (isWeak) return [weight * dice.pick([1, 1, 2]), type] as const;
      const needed = NEEDS[type];
      if (needed) return [features.includes(needed) ? weight * dice.pick([1, 1, 3]) : 0, type] as const;
      const scale =
        (type === 'class' || type === 'instance') && !hasClasses
          ? Number(dice.chance(0.1))
          : dice.pick([type === 'new' ? 1 : 0, 1, 1, 3]);
      return [weight * scale, type] as const;
    });
    const operations: MutatorOperation[] = [];
    const steps: MutatorStep[] = [];
    let state = initialMutator(config);
    for (let left = dice.int(5, isWeak ? 50 : 120); left > 0; left--) {
      operations.push(drawOperation(dice, state, dice.weighted(weights)));
      steps.push(stepMutator(state, operations[operations.length - 1]));
      state = steps[steps.length - 1].state;
    }
    const settings = {
      ...drawSettings(dice, options.parallel ?? false),
      overflowBound: dice.chance(0.3) ? dice.int(0, 6) : Number.POSITIVE_INFINITY,
    };
    const program: ProgramCase = { kind: 'program', config, settings, operations };
    modelSteps.set(program, steps);
    return program;
  }, programReducer);
}

function drawConfig(dice: Dice, isRoomy: boolean): MutatorConfig {
  const space = (role: SpaceRole, least: number, most: number): SpaceConfig => ({
    role,
    capacityWords: dice.int(least, most),
    deadRatio: role === 'large' ? 100 : dice.pick([0, DEFAULT_DEAD_RATIOS[role], dice.int(0, 60)]),
  });
  if (isRoomy) {
    const spaces = [
      space('old', 150, 200),
      space('eden', 24, 60),
      space('survivor-0', 4, 30),
      space('survivor-1', 4, 30),
    ];
    return { spaces, roots: dice.int(3, 5), tenuringAge: dice.int(1, 2), largeWords: 64 };
  }
  const spaces = [
    ...(dice.chance(0.5) ? [space('permanent', 13, 60)] : []),
    space('old', 8, 120),
    ...(dice.chance(0.4) ? [space('large', 8, 60)] : []),
    ...(dice.chance(0.6) ? [space('eden', 4, 24), space('survivor-0', 0, 16), space('survivor-1', 0, 16)] : []),
  ];
  return { spaces, roots: dice.int(1, 6), tenuringAge: dice.int(0, 3), largeWords: dice.int(4, 8) };
}

/** Operands mostly fit what the roots hold. The rest are the misuse that must be refused. */
function drawOperation(dice: Dice, { heap }: MutatorState, type: MutatorOperation['type']): MutatorOperation {
  const wild = dice.chance(0.05);
  const anyRoot = (): number =>
    wild && dice.chance(0.3) ? dice.pick([-1, heap.roots.length, 0.5]) : dice.int(0, heap.roots.length - 1);
  const held = (root: number): HeapObject | undefined =>
    heap.objects.find(({ address }) => address === heap.roots[root]?.target);
  const holding = (fits: (object: HeapObject) => boolean): number => {
    const roots = times(heap.roots.length, (root) => root).filter((root) => {
      const object = held(root);
      return object !== undefined && fits(object);
    });
    return wild || roots.length === 0 ? anyRoot() : dice.pick(roots);
  };
  const field = (kind: 'references' | 'data'): { owner: number; index: number } => {
    // Weak fields lie beside the others, and must stay out of their reach.
    const owner = holding((object) => object[kind].length > 0 || !!(object.weak ?? object.ephemerons));
    const count = held(owner)?.[kind].length ?? 0;
    return { owner, index: wild ? dice.pick([-1, count, 0]) : dice.int(0, count - 1) };
  };
  const fields = (): number => (wild ? dice.pick([-1, 1.5, 200, 2 ** 28 + 1, 1]) : dice.int(0, dice.pick([3, 3, 6])));
  switch (type) {
    case 'new':
    case 'class':
      return { type, root: anyRoot(), references: fields(), data: fields() };
    case 'instance': {
      const [first] = heap.spaces;
      return {
        type,
        root: anyRoot(),
        classRoot: holding(({ address }) => first.role === 'permanent' && address < first.top),
      };
    }
    case 'load':
      return { type, root: anyRoot(), ...field('references') };
    case 'store':
      return { type, ...field('references'), root: holding(() => true) };
    case 'copy':
      return { type, root: anyRoot(), from: anyRoot() };
    case 'get':
      return { type, ...field('data') };
    case 'set':
      return {
        type,
        ...field('data'),
        value: dice.chance(0.2) ? dice.pick([2 ** 31, 0.5, 2 ** 31 - 1, -(2 ** 31)]) : dice.int(-1, 120),
      };
    case 'weak':
      return { type, root: anyRoot(), target: anyRoot() };
    case 'ephemeron':
      return { type, root: anyRoot(), key: anyRoot(), target: anyRoot() };
    case 'deref':
      return { type, root: anyRoot(), owner: holding(({ weak }) => weak !== undefined) };
    case 'lookup': {
      const owner = holding(({ ephemerons }) => ephemerons !== undefined);
      return {
        type,
        root: anyRoot(),
        owner,
        key: holding(({ address }) => address === held(owner)?.ephemerons?.[0].key),
      };
    }
    case 'unpin':
      return { type, root: holding(({ pinned }) => pinned === true) };
    case 'full':
    case 'minor':
      return { type };
    default:
      return { type, root: holding(() => true) };
  }
}

export const programReducer: Reducer<ProgramCase> = {
  removals: [
    {
      count: ({ operations }) => operations.length,
      without: (program, from, to) => ({ ...program, operations: withoutRange(program.operations, from, to) }),
    },
  ],
  *edits(program) {
    for (const settings of settingEdits(program.settings)) yield () => ({ ...program, settings });
    for (const change of configEdits(program.config))
      yield () => ({ ...program, config: { ...program.config, ...change } });
    for (const [index, operation] of program.operations.entries()) {
      const replaced = (by: MutatorOperation) => () => ({ ...program, operations: program.operations.with(index, by) });
      if (['new', 'instance', 'weak', 'ephemeron'].includes(operation.type))
        yield* [replaced({ type: 'full' }), replaced({ type: 'minor' })];
      for (const [key, value] of Object.entries(operation)) {
        for (const less of typeof value === 'number' ? smaller(value) : [])
          yield replaced({ ...operation, [key]: less });
      }
    }
  },
  renamed: (program) => program,
  isValid: ({ config }) => isAccepted(() => emptySpaces(config)),
};

function* configEdits(config: MutatorConfig): Generator<Partial<MutatorConfig>> {
  const { spaces } = config;
  for (const group of [/permanent/, /large/, /eden|survivor/]) {
    if (spaces.some(({ role }) => group.test(role))) yield { spaces: spaces.filter(({ role }) => !group.test(role)) };
  }
  for (const key of ['roots', 'tenuringAge', 'largeWords'] as const)
    if (config[key] !== MUTATOR_DEFAULTS[key]) yield { [key]: MUTATOR_DEFAULTS[key] };
  for (const [index, space] of spaces.entries()) {
    const deadRatio = DEFAULT_DEAD_RATIOS[space.role];
    if (space.deadRatio !== deadRatio) yield { spaces: spaces.with(index, { ...space, deadRatio }) };
    for (const capacityWords of smaller(space.capacityWords))
      yield { spaces: spaces.with(index, { ...space, capacityWords }) };
  }
}
