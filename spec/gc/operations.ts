/** Each operand is a root, or else a whole number of at least this. */
export const OPERANDS = {
  root: 'root',
  to: 'root',
  from: 'root',
  target: 'root',
  key: 'root',
  value: 'root',
  id: 1,
  references: 0,
  words: 1,
  variant: 0,
  index: 0,
  number: 0,
  work: 1,
  times: 0,
} as const;

export type Operand = keyof typeof OPERANDS;

interface Declaration {
  readonly operands: readonly Operand[];
  /** A grant is true, or false for a refusal. A word is a number, or null. */
  readonly gives?: 'grant' | 'word' | 'number';
}

/**
 * A subject's methods. In kebab case each is a protocol request and, without its `id`, a line of a program.
 * Their instructions have codes from `FIRST_CODE`, in this order.
 */
export const GC_METHODS = {
  allocate: { operands: ['root', 'id', 'references', 'words', 'variant'], gives: 'grant' },
  copy: { operands: ['to', 'from'] },
  store: { operands: ['root', 'index', 'from'] },
  load: { operands: ['to', 'root', 'index'] },
  write: { operands: ['root', 'index', 'number'] },
  read: { operands: ['root', 'index'], gives: 'word' },
  collect: { operands: [] },
  minor: { operands: [] },
  step: { operands: ['work'] },
  allocateWeak: { operands: ['root', 'id', 'target'], gives: 'grant' },
  deref: { operands: ['to', 'root'] },
  allocateEphemeron: { operands: ['root', 'id', 'key', 'value'], gives: 'grant' },
  lookup: { operands: ['to', 'root', 'key'] },
  setFinalizer: { operands: ['root'] },
  pin: { operands: ['root'] },
  unpin: { operands: ['root'] },
  address: { operands: ['root'], gives: 'number' },
  hash: { operands: ['root'], gives: 'number' },
  usedBlocks: { operands: [], gives: 'number' },
  usedBytes: { operands: [], gives: 'number' },
} as const satisfies Record<string, Declaration>;

export const FIRST_CODE = 64;

/** Lines of a program that the oracle carries out with the methods above. */
const GC_DIRECTIONS = {
  verify: { operands: [] },
  drain: { operands: [] },
  repeat: { operands: ['times'] },
  done: { operands: [] },
} as const satisfies Record<string, Declaration>;

type Lines<Table extends Record<string, Declaration>> = {
  [T in keyof Table]: { readonly type: T } & {
    readonly [K in Exclude<Table[T]['operands'][number], 'id'>]: K extends 'from' ? number | null : number;
  };
}[keyof Table];

export type GcMethod = keyof typeof GC_METHODS;
/** One call of a subject. Ids count up from 1 as objects are asked for, so an operation does not name one. */
export type GcOperation = Lines<typeof GC_METHODS>;
export type GcStep = GcOperation | Lines<typeof GC_DIRECTIONS>;

export const GC_STEPS: Readonly<Record<GcStep['type'], Declaration>> = { ...GC_METHODS, ...GC_DIRECTIONS };
export const GC_METHOD_NAMES = Object.keys(GC_METHODS) as GcMethod[];

export const operandOf = (step: GcStep, operand: Operand): number | null =>
  (step as unknown as Record<Operand, number | null>)[operand];

export function rootsOf(step: GcStep): number[] {
  const operands = GC_STEPS[step.type].operands.filter((operand) => OPERANDS[operand] === 'root');
  return operands.map((operand) => operandOf(step, operand)).filter((root) => root !== null);
}

/** The root that an operation puts something in. */
export function destinationOf(operation: GcOperation): number | undefined {
  if ('to' in operation) return operation.to;
  return GC_STEPS[operation.type].gives === 'grant' && 'root' in operation ? operation.root : undefined;
}
