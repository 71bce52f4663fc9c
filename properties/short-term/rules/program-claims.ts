import { present } from '../../../model/draft.js';
import { refusalIn } from '../../../model/refusal.js';
import { blockBytesFor, blocksPerPage } from '../../../model/short-term/compact-fit.js';
import { initialMemory, type MemoryState, type MemoryStep, step } from '../../../model/short-term/machine.js';
import { stepWithOneRegionPerClock } from '../../../model/short-term/one-region.js';
import { regionBlockBytes } from '../../../model/short-term/regions.js';
import { grossBytes } from '../../../model/short-term/usage.js';
import type { RuleName } from '../../../spec/rules.js';
import { DEFAULT_CONFIG, type MemoryConfig } from '../../../spec/short-term/config.js';
import type { Operation, TraceCase } from '../../../spec/short-term/trace.js';
import { traceReducer } from '../../allocator/reduce.js';
import { CaseArbitrary, type Dice, times } from '../../engine/arbitrary.js';
import type { Check } from '../../engine/check.js';
import type { Judge } from '../../engine/judge.js';
import type { Reducer } from '../../engine/reducer.js';
import { drawConfig } from '../adapters/our-memories.js';
import { judgeBound, mostPages } from './fragmentation-bounds.js';

/*
 * Claims about whole programs. They are checked on the model, which `short-term.equals-model` ties to the
 * implementation. Each says which traces it is about, since a reduced trace need not be of the generated form.
 */
export interface Claim {
  readonly rule: RuleName;
  draw(dice: Dice): Omit<TraceCase, 'kind'>;
  applies(trace: TraceCase): boolean;
  decide(trace: TraceCase, judge: Judge): void;
}

/** It folds nothing into a `repeat`, so plain steps stay plain. */
const plainReducer = { ...traceReducer, shortcuts: undefined } as Reducer<never> as Reducer<TraceCase>;

export function checkOf(subject: string, { rule, draw, applies, decide }: Claim, share = 0.05): Check<TraceCase> {
  return {
    subject,
    name: rule,
    caseKind: 'trace',
    share,
    rules: [rule],
    situations: [],
    arbitrary: new CaseArbitrary<TraceCase>((dice) => ({ kind: 'trace', ...draw(dice) }), plainReducer),
    unfit: (trace) => (applies(trace) ? undefined : `${rule} is not about such a trace`),
    *examine(trace, judge) {
      if (applies(trace)) decide(trace, judge);
      yield;
    },
  };
}

function roomyConfig(dice: Dice, fixed: Partial<MemoryConfig> = {}): MemoryConfig {
  return { ...drawConfig(dice), memoryBytes: DEFAULT_CONFIG.memoryBytes, maxExtension: 3, ...fixed };
}

function movesIn(config: MemoryConfig, operations: readonly Operation[]): number {
  let state = initialMemory(config);
  let moves = 0;
  for (const operation of operations) {
    const result = step(state, operation);
    state = result.state;
    moves += result.events.filter((event) => event.type === 'moved').length;
  }
  return moves;
}

/** Objects of a few sizes, each refreshed as it is allocated, with ticks between. */
function drawLifetimes(dice: Dice, steps: number, longest: number): Operation[] {
  const sizes = times(dice.skewed(1, 3), () => dice.skewed(0, 200));
  const tickShare = dice.pick([0.03, 0.1, 0.3]);
  const operations = times(steps, (index): Operation[] => {
    const object = `o${index}`;
    if (dice.chance(tickShare)) return [{ type: 'tick' }];
    return [
      { type: 'malloc', object, size: dice.pick(sizes) },
      { type: 'refresh', object, extension: dice.int(0, longest) },
    ];
  });
  return [...operations.flat(), { type: 'tick' }];
}

/** Each malloc is followed at once by its only refresh, and all else is ticks, all on the base clock. */
function isLifetimesOnly(operations: readonly Operation[], longest: number): boolean {
  const names = operations.flatMap((operation) => (operation.type === 'malloc' ? [operation.object] : []));
  const isPair = (first?: Operation, second?: Operation): boolean =>
    first?.type === 'malloc' &&
    !first.region &&
    second?.type === 'refresh' &&
    first.object === second.object &&
    second.extension <= longest;
  return (
    new Set(names).size === names.length &&
    operations.every((operation, index) => {
      if (operation.thread || ('clock' in operation && operation.clock)) return false;
      return (
        operation.type === 'tick' ||
        isPair(operation, operations[index + 1]) ||
        isPair(operations[index - 1], operation)
      );
    })
  );
}

const stackOrder: Claim = {
  rule: 'compact-fit.stack-order-never-moves',
  draw(dice) {
    const stacks = times(dice.int(1, 3), () => ({ size: dice.skewed(0, 100), names: [] as string[] }));
    const config = roomyConfig(dice);
    const distinct = stacks.filter(
      ({ size }, index) =>
        stacks.findIndex((other) => blockBytesFor(config, other.size) === blockBytesFor(config, size)) === index,
    );
    const operations = times(dice.int(1, 150), (index): Operation => {
      const { size, names } = dice.pick(distinct);
      const top = dice.chance(0.45) ? names.pop() : undefined;
      return top ? { type: 'free', object: top } : { type: 'malloc', object: names[names.push(`o${index}`) - 1], size };
    });
    return { config, operations };
  },
  applies({ config, operations }) {
    const stacks = new Map<number, string[]>();
    return operations.every((operation) => {
      if (operation.type === 'free')
        return [...stacks.values()].find((names) => names.at(-1) === operation.object)?.pop();
      if (operation.type !== 'malloc') return false;
      const blockBytes = blockBytesFor(config, Number(operation.size));
      return stacks.set(blockBytes, [...(stacks.get(blockBytes) ?? []), operation.object]);
    });
  },
  decide: ({ config, operations }, judge) =>
    judgeBound(judge, stackOrder.rule, movesIn(config, operations), 0, () => 'Objects moved', false),
};

const onePeriod: Claim = {
  rule: 'compact-fit.one-period-never-moves',
  draw(dice) {
    const config = roomyConfig(dice, { collection: 'eager' });
    return {
      config: { ...config, kappa: Math.max(config.kappa, config.order === 'oldest-first' ? 2 : 1) },
      operations: drawLifetimes(dice, dice.int(1, 100), 0),
    };
  },
  applies: ({ config, operations }) =>
    config.collection === 'eager' &&
    (config.kappa > 1 || config.order === 'newest-first') &&
    isLifetimesOnly(operations, 0),
  decide: ({ config, operations }, judge) =>
    judgeBound(judge, onePeriod.rule, movesIn(config, operations), 0, () => 'Objects moved', false),
};

/** The trace's own κ against the next. */
function monotonic(rule: RuleName, order: MemoryConfig['order']): Claim {
  return {
    rule,
    draw(dice) {
      const operations = drawLifetimes(dice, dice.int(6, 30), 3).map((operation) =>
        'size' in operation ? { ...operation, size: 8 } : operation,
      );
      const config = { ...DEFAULT_CONFIG, order, pageBytes: 16 * dice.int(2, 3) };
      return { config, operations: [...operations, ...times(3, (): Operation => ({ type: 'tick' }))] };
    },
    applies: ({ config, operations }) => config.order === order && isLifetimesOnly(operations, config.maxExtension),
    decide({ config, operations }, judge) {
      const [fewer, more] = [config.kappa, config.kappa + 1].map((kappa) => movesIn({ ...config, kappa }, operations));
      judge.expect(
        rule,
        more <= fewer,
        () => `Objects moved: ${fewer} with κ = ${config.kappa}, and ${more} with κ = ${config.kappa + 1}.`,
      );
    },
  };
}

const REPETITIONS = 30;

/** The trace is one period. */
function periodic(
  rule: RuleName,
  fixed: Partial<MemoryConfig>,
  stepper: (state: MemoryState, operation: Operation) => MemoryStep,
): Claim {
  return {
    rule,
    draw: (dice) => ({
      config: roomyConfig(dice, { allocator: dice.pick(['compact-fit', 'regions']), order: 'oldest-first', ...fixed }),
      operations: drawLifetimes(dice, dice.int(1, 12), dice.int(0, 3)),
    }),
    applies: ({ config, operations }) =>
      (config.collection === 'eager' || config.order === 'oldest-first') &&
      (fixed.allocator ?? config.allocator) === config.allocator &&
      operations.some(({ type }) => type === 'tick') &&
      isLifetimesOnly(operations, config.maxExtension),
    decide(trace, judge) {
      const bound = periodicBound(trace);
      let state = initialMemory(trace.config);
      for (let round = 1; round <= REPETITIONS; round++) {
        for (const operation of trace.operations) {
          const result = stepper(
            state,
            'object' in operation ? { ...operation, object: `${operation.object} ${round}` } : operation,
          );
          if (refusalIn(result.events)) return;
          state = result.state;
          const { regions, descriptors } = state;
          judge.expect(
            'short-term.machine-refines-meaning',
            [...regions.pages].every(([region]) => descriptors.counters.has(region)) &&
              [...descriptors.counters].every(([holder]) => regions.pages.has(holder) || state.objects.has(holder)),
            () => 'A region has pages and no descriptor, or a descriptor points to nothing.',
          );
          judgeBound(
            judge,
            rule,
            grossBytes(state),
            bound,
            () => `These steps are one period. Gross bytes in period ${round}`,
            false,
          );
        }
      }
    },
  };
}

/** The bound in bytes that `short-term.periodic-memory-is-bounded` states. */
function periodicBound({ config, operations }: TraceCase): number {
  const longest = Math.max(0, ...operations.map((operation) => ('extension' in operation ? operation.extension : 0)));
  const periods = (longest + 2) * (config.collection === 'lazy' ? 2 : 1);
  const sizes = operations.flatMap((operation) => (operation.type === 'malloc' ? [Number(operation.size)] : []));
  if (config.allocator !== 'compact-fit') {
    // A period's regions have at most a page, or a run of pages, for each block.
    const pages = sizes.reduce((sum, size) => sum + Math.ceil(regionBlockBytes(size) / config.regionPageBytes), 0);
    return periods * pages * config.regionPageBytes;
  }
  const counts = new Map<number, number>();
  for (const blockBytes of sizes.map((size) => blockBytesFor(config, size)))
    counts.set(blockBytes, (counts.get(blockBytes) ?? 0) + 1);
  return [...counts.keys()].reduce((sum, blockBytes) => {
    const blocks = periods * present(counts, blockBytes);
    return (
      sum +
      (blockBytes > config.pageBytes
        ? blocks * blockBytes
        : mostPages(config.kappa, blocks, blocksPerPage(config, blockBytes)) * config.pageBytes)
    );
  }, 0);
}

export const SHORT_TERM_CLAIMS: readonly Check<TraceCase>[] = [
  checkOf('compact-fit', stackOrder),
  checkOf('short-term', onePeriod),
  checkOf('short-term', periodic('short-term.periodic-memory-is-bounded', {}, step), 0.02),
];

/** Checks of claims that are false. Each is run until it finds its counterexample. */
export const REFUTED_SHORT_TERM_CLAIMS: readonly Check<TraceCase>[] = [
  checkOf('domino', monotonic('compact-fit.larger-kappa-never-moves-more', 'oldest-first'), 10),
  checkOf('domino', monotonic('compact-fit.newest-first-ends-domino', 'newest-first'), 10),
  checkOf(
    'one-region-per-clock',
    periodic(
      'short-term.one-region-per-clock-is-bounded',
      { allocator: 'regions', collection: 'lazy' },
      stepWithOneRegionPerClock,
    ),
    1,
  ),
];
