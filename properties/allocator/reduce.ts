import { type AllocatorOperation, isAllocatorType, productOf } from '../../spec/allocator/operations.js';
import { plainStep } from '../../spec/repeat.js';
import {
  CONFIG_KEYS,
  CONFIG_RANGES,
  configWith,
  DEFAULT_CONFIG,
  isChoice,
  type MemoryConfig,
} from '../../spec/short-term/config.js';
import { BASE_CLOCK, GLOBAL_CLOCK, type Size, type Trace, type TraceStep } from '../../spec/short-term/trace.js';
import { isAccepted, plainName, type Reducer, smaller, withoutRange } from '../engine/reducer.js';
import { mutatedTrace } from './mutate.js';
import { mergedFillers, smallerArena } from './reduce-fillers.js';
import { hasValidRepeats, paired, repeatEdits, shortcuts } from './reduce-repeats.js';

/** Above these lengths, the edits that grow with the length, or with its square, are left out. */
const MOST_STEPS_TO_EDIT = 100;
const MOST_STEPS_TO_PAIR = 32;
const MOST_BLOCKS_TO_A_SMALL_PAGE = 5;

const objectsIn = ({ operations }: Trace): string[] => [
  ...new Set(operations.flatMap((operation) => ('object' in operation ? [operation.object] : []))),
];

function withoutObjects(trace: Trace, names: readonly string[]): Trace {
  const removed = new Set(names);
  return {
    ...trace,
    operations: trace.operations.filter((operation) => !('object' in operation && removed.has(operation.object))),
  };
}

export const traceReducer: Reducer<Trace> = {
  removals: [
    {
      count: ({ operations }) => operations.length,
      without: (trace, from, to) => ({ ...trace, operations: paired(withoutRange(trace.operations, from, to)) }),
    },
    {
      count: (trace) => objectsIn(trace).length,
      without: (trace, from, to) => withoutObjects(trace, objectsIn(trace).slice(from, to)),
    },
  ],
  edits,
  shortcuts,
  mutant: mutatedTrace,
  renamed,
  isValid: (trace) =>
    hasValidRepeats(trace) && (trace.config === DEFAULT_CONFIG || isAccepted(() => configWith(trace.config))),
};

function* edits(trace: Trace): Generator<() => Trace> {
  const { operations } = trace;
  const mapped = (change: (operation: TraceStep) => TraceStep) => () => ({
    ...trace,
    operations: operations.map(change),
  });
  for (const change of configEdits(trace.config)) yield () => ({ ...trace, config: { ...trace.config, ...change } });
  yield* repeatEdits(trace);
  yield* mergedFillers(trace);
  yield* smallerArena(trace);
  yield* thinnedOut(trace);
  // Blocks that must share a class or a size only shrink together.
  for (const size of new Set(
    operations.flatMap((operation) => ('size' in operation ? [operation.size] : [])).slice(0, MOST_STEPS_TO_EDIT),
  )) {
    for (const less of smallerSizes(size))
      yield mapped((operation) =>
        'size' in operation && operation.size === size ? { ...operation, size: less } : operation,
      );
  }
  // Where only the differences between sizes matter, all from some size up shrink by one multiple of 8.
  for (const least of new Set(
    operations.slice(0, MOST_STEPS_TO_PAIR).flatMap((operation) => ('size' in operation ? [operation.size] : [])),
  )) {
    for (let cut = typeof least === 'number' && least < 2 ** 31 ? Math.floor((least - 1) / 8) : 0; cut > 0; cut >>= 1) {
      yield mapped((operation) =>
        'size' in operation && typeof operation.size === 'number' && operation.size >= least
          ? { ...operation, size: operation.size - 8 * cut }
          : operation,
      );
    }
  }
  for (const extension of new Set(
    operations.flatMap((operation) => ('extension' in operation ? [operation.extension] : [])),
  )) {
    for (const less of smaller(extension))
      yield mapped((operation) =>
        'extension' in operation && operation.extension === extension ? { ...operation, extension: less } : operation,
      );
  }
  for (const key of ['thread', 'clock'] as const) {
    for (const name of new Set(operations.map((operation) => operandOf(operation, key)))) {
      if (name !== undefined && name !== BASE_CLOCK)
        yield mapped((operation) => (operandOf(operation, key) === name ? plainer(operation, key) : operation));
    }
  }
  if (operations.length > MOST_STEPS_TO_EDIT) return;
  for (const [index, operation] of operations.entries()) {
    for (const simpler of operationEdits(operation))
      yield () => ({ ...trace, operations: operations.with(index, simpler) });
    if (operation.type === 'realloc') yield* merged(trace, index, operation);
  }
  // Where blocks fill pages in step, none can go alone.
  const objects = objectsIn(trace).slice(0, MOST_STEPS_TO_PAIR);
  for (const [index, second] of objects.entries()) {
    for (const first of objects.slice(0, index)) yield () => withoutObjects(trace, [first, second]);
  }
  for (let count = 3; count <= MOST_BLOCKS_TO_A_SMALL_PAGE; count++) {
    for (let first = 0; first + count <= objects.length; first++)
      yield () => withoutObjects(trace, objects.slice(first, first + count));
  }
  if (operations.length > MOST_STEPS_TO_PAIR) return;
  for (let second = 1; second < operations.length; second++) {
    for (let first = 0; first < second; first++)
      yield () => ({ ...trace, operations: operations.toSpliced(second, 1).toSpliced(first, 1) });
  }
}

/** Blocks that only fill a page, or the memory, cannot go; but half as many of twice the size fill it too. */
function* thinnedOut(trace: Trace): Generator<() => Trace> {
  const used = new Set(
    trace.operations.flatMap((operation) =>
      'object' in operation && operation.type !== 'malloc' ? [operation.object] : [],
    ),
  );
  const fillers = objectsIn(trace).filter((object) => !used.has(object));
  if (fillers.length < 2) return;
  const variants = [0, 1, 2].map((kept) =>
    withoutObjects(
      trace,
      fillers.filter((_, index) => index >= kept && (index - kept) % 2 === 0),
    ),
  );
  for (const { operations } of variants) {
    for (const headerBytes of [8, 0, 16]) {
      const doubled = (operation: TraceStep): TraceStep =>
        'size' in operation && typeof operation.size === 'number' && operation.size < 2 ** 30
          ? { ...operation, size: 2 * operation.size + headerBytes }
          : operation;
      if (operations.length < trace.operations.length) yield () => ({ ...trace, operations: operations.map(doubled) });
    }
  }
}

/** The object has its later size from the start. */
function* merged(
  trace: Trace,
  index: number,
  { object, size }: Extract<TraceStep, { type: 'realloc' }>,
): Generator<() => Trace> {
  const birth = trace.operations.findLastIndex(
    (operation, position) => position < index && operation.type === 'malloc' && operation.object === object,
  );
  if (birth >= 0)
    yield () => ({
      ...trace,
      operations: trace.operations.with(birth, { ...trace.operations[birth], size } as TraceStep).toSpliced(index, 1),
    });
}

function* configEdits(config: MemoryConfig): Generator<Partial<MemoryConfig>> {
  for (const key of CONFIG_KEYS) {
    if (config[key] === DEFAULT_CONFIG[key]) continue;
    yield { [key]: DEFAULT_CONFIG[key] };
    if (!isChoice(key)) for (const less of smaller(config[key], CONFIG_RANGES[key][0])) yield { [key]: less };
  }
}

function* smallerSizes(size: Size): Generator<Size> {
  if (typeof size === 'bigint') yield* [1, 2 ** 31, 2 ** 32 - 1];
  else {
    for (let power = 1; power < size; power *= 2) yield power;
    if (size <= Number.MAX_SAFE_INTEGER) yield* smaller(size, 1);
  }
}

function operandOf(operation: TraceStep, key: 'thread' | 'clock' | 'region'): string | undefined {
  return (operation as Partial<Record<typeof key, string>>)[key];
}

/** The operation on the main thread, or on the base clock. */
function plainer(operation: TraceStep, key: 'thread' | 'clock'): TraceStep {
  if (key === 'clock' && operation.type === 'malloc') return { ...operation, clock: BASE_CLOCK };
  if (key === 'clock' && (operation.type === 'clock' || operation.type === 'unregister-clock'))
    return { type: 'read', object: operation.clock };
  const { [key]: _, ...rest } = operation as TraceStep & { clock?: string };
  return rest as TraceStep;
}

function* operationEdits(operation: TraceStep): Generator<TraceStep> {
  if ('size' in operation) for (const size of smallerSizes(operation.size)) yield { ...operation, size };
  if ('extension' in operation) for (const extension of smaller(operation.extension)) yield { ...operation, extension };
  if (operation.thread !== undefined) yield plainer(operation, 'thread');
  if ((operandOf(operation, 'clock') ?? BASE_CLOCK) !== BASE_CLOCK) yield plainer(operation, 'clock');
  if (operation.type === 'malloc' && (operation.clock ?? operation.region))
    yield { type: 'malloc', object: operation.object, size: operation.size };
  if (operation.type === 'malloc' && operation.region)
    yield { type: 'malloc', object: operation.object, size: operation.size, clock: BASE_CLOCK };
  if (operation.type === 'realloc') yield { type: 'free', object: operation.object };
  if (isAllocatorType(operation.type)) yield* widerEdits(operation as AllocatorOperation);
  if (operation.type === 'finalizer' && operation.veto) yield { ...operation, veto: false };
}

function* widerEdits(operation: AllocatorOperation): Generator<TraceStep> {
  const plain = plainStep(operation);
  if (plain) yield plain;
  if (operation.type === 'calloc' && operation.each !== 1)
    yield { ...operation, count: productOf(operation.count, operation.each), each: 1 };
  const values = operation as unknown as Partial<Record<string, Size>>;
  for (const key of ['count', 'each', 'bytes'])
    for (const less of smallerSizes(values[key] ?? 0)) yield { ...operation, [key]: less };
  for (const key of ['offset', 'choice'])
    for (const less of smaller(Number(values[key] ?? 0))) yield { ...operation, [key]: less };
  for (let alignment = 1; alignment < (values.alignment ?? 0); alignment *= 2)
    yield { ...operation, alignment } as TraceStep;
}

function renamed(trace: Trace): Trace {
  const namer = (make: (index: number) => string): ((name: string) => string) => {
    const names = new Map<string, string>();
    return (name) => names.get(name) ?? (names.set(name, make(names.size)).get(name) as string);
  };
  const thread = namer((index) => `t${index + 1}`);
  const clock = namer((index) => `c${index + 1}`);
  const renamers: Record<string, (name: string) => string> = {
    object: namer(plainName),
    mark: namer((index) => `m${index + 1}`),
    region: namer((index) => `r${index + 1}`),
    clock: (name) => (name === BASE_CLOCK || name === GLOBAL_CLOCK ? name : clock(name)),
    thread,
    name: thread,
  };
  const operations = trace.operations.map(
    (operation) =>
      Object.fromEntries(
        Object.entries(operation).map(([key, value]) => [
          key,
          typeof value === 'string' ? (renamers[key]?.(value) ?? value) : value,
        ]),
      ) as TraceStep,
  );
  return { ...trace, operations };
}
