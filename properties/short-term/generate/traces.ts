import { changed } from '../../../model/draft.js';
import { type LifetimeEvent, type Lifetimes, revived, type Thread } from '../../../model/short-term/lifetimes.js';
import { stepLifetimes } from '../../../model/short-term/meaning.js';
import { MAX_MEMORY_BYTES, MAX_SIZE_BYTES, type MemoryConfig } from '../../../spec/short-term/config.js';
import {
  BASE_CLOCK,
  GLOBAL_CLOCK,
  MAIN_THREAD,
  type Operation,
  type Size,
  type Trace,
} from '../../../spec/short-term/trace.js';
import { sizeDrawer } from '../../allocator/generate/sizes.js';
import { traceReducer } from '../../allocator/reduce.js';
import { CaseArbitrary, type Dice, times } from '../../engine/arbitrary.js';
import { initialMeaning, isOffered, METHODS, type Terms, termsOf } from '../offers.js';
import type { MemoryMethod, MemoryTarget } from '../subject.js';
import { ending } from './wind-down.js';

type Type = Operation['type'];

const WEIGHTS: Readonly<Record<Type, number>> = {
  malloc: 24,
  free: 16,
  realloc: 8,
  refresh: 16,
  tick: 16,
  read: 1,
  write: 1,
  collect: 2,
  finalizer: 3,
  clock: 2,
  'unregister-clock': 1,
  region: 2,
  'refresh-region': 5,
  'unregister-region': 1,
  thread: 2,
  block: 3,
  resume: 2,
  end: 1,
};

/** Rare operations that matter in combination. A case stresses some of these groups, so that they meet each other. */
const THEMES: readonly (readonly Type[])[] = [
  ['clock', 'unregister-clock'],
  ['region', 'unregister-region'],
  ['finalizer'],
  ['thread', 'end'],
  ['thread', 'block', 'resume', 'read', 'write'],
];

interface TraceOptions {
  readonly fixed?: MemoryConfig;
  /** Misuse may give a name twice. Only the model knows names, so traces for other people's runners leave that out. */
  readonly reusesNames?: boolean;
}

export function arbitraryTraceFor(
  target: MemoryTarget,
  { fixed, reusesNames = false }: TraceOptions = {},
): CaseArbitrary<Trace> {
  return new CaseArbitrary<Trace>(
    (dice) => {
      const config = fixed ?? target.drawConfig(dice);
      return { kind: 'trace', config, operations: new TraceWriter(dice, termsOf(target, config), reusesNames).write() };
    },
    fixed ? { ...traceReducer, isValid: ({ config }) => config === fixed } : traceReducer,
  );
}

/** Writes one program, with operands from what is alive by the meaning. */
export class TraceWriter {
  private readonly operations: Operation[] = [];
  lifetimes: Lifetimes;
  /** In order of allocation. */
  private live: string[] = [];
  private names = 0;
  private readonly drawSize: (current?: number) => Size;
  private readonly misuseShare: number;
  private readonly globalShare: number;
  private readonly refreshAtBirth: number;
  private readonly persistence: number;
  private readonly usualExtension: number;
  private readonly placeWeights: (readonly [number, 'plain' | 'clock' | 'region'])[];

  constructor(
    private readonly dice: Dice,
    readonly terms: Terms,
    private readonly reusesNames = false,
  ) {
    const has = (method: MemoryMethod): number => Number(terms.offers.has(method));
    this.lifetimes = initialMeaning(terms);
    this.drawSize = sizeDrawer(dice, terms);
    this.misuseShare = terms.refusesMisuse ? dice.pick([0, 0.02, 0.15]) : 0;
    this.globalShare = has('globalTick') * dice.pick([0, 0.3, 1]);
    this.refreshAtBirth = has('refresh') * dice.pick([0, 0.5, 1]);
    this.persistence = dice.pick([0, 0.8, 0.95]);
    this.usualExtension = dice.skewed(0, Math.min(3, terms.maxExtension));
    const [plain, onClock] = [has('malloc'), has('mallocOnClock')];
    this.placeWeights = [
      [plain * dice.pick([1, 8, 8]), 'plain'],
      [onClock * dice.pick([1 - plain, 1, 8]), 'clock'],
      [has('mallocInRegion') * dice.pick([plain + onClock === 0 ? 1 : 0, 2, 16]), 'region'],
    ];
  }

  /** A case is a few phases, each with its own mix, so that heaps grow, drain and churn. */
  write(): Operation[] {
    const { dice } = this;
    const nextPhase = this.phases();
    if (dice.chance(0.02)) this.fill();
    const longest = dice.weighted([
      [40, 8],
      [50, 30],
      [10, 120],
    ]);
    for (let phases = dice.int(1, 4); phases > 0; phases--) {
      const addOne = nextPhase();
      for (let steps = dice.int(1, longest); steps > 0; steps--) addOne();
      if (dice.chance(0.15)) this.loop(addOne, dice.int(1, 5), dice.int(2, 12));
      // Real pages take hundreds of blocks or descriptors to fill, and small counters hundreds of ticks to wrap.
      else if (dice.chance(0.03))
        this.loop(addOne, dice.int(1, 2), 2 ** dice.pick([6, 8, 8, 8, 10]) + dice.int(-2, 40));
      else if (dice.chance(0.015)) this.fill();
      else if (dice.chance(0.025)) this.fillPages();
    }
    return this.operations;
  }

  /** A program that leaves nothing behind, so that it can be repeated. */
  writeRound(longest: number): Operation[] {
    const addOne = this.phases()();
    for (let steps = this.dice.int(2, longest); steps > 0; steps--) addOne();
    for (const operation of ending(this, this.dice.chance(0.5))) this.emit(operation);
    return this.operations;
  }

  /** Picks the operations of a case. Each call of the result starts a phase, and gives what adds one step to it. */
  private phases(): () => () => void {
    const { dice, terms } = this;
    const stressed = THEMES.filter(() => dice.chance(0.3)).flat();
    const types = (Object.keys(WEIGHTS) as Type[]).filter((type) => {
      const method = METHODS[type];
      const isOn = stressed.includes(type) || dice.chance(WEIGHTS[type] > 10 ? 0.9 : 0.6);
      return type === 'malloc' || ((!method || terms.offers.has(method)) && isOn);
    });
    if (stressed.includes('thread') && types.includes('thread')) this.add('thread', 'any');
    return () => {
      const growth = this.live.length === 0 ? dice.pick([1, 8]) : dice.pick([0.1, 1, 1, 4]);
      const weights = types.map((type) => {
        const skew = (stressed.includes(type) ? 5 : 1) * (type === 'malloc' ? growth : dice.pick([1, 1, 3]));
        return [Math.ceil(skew * WEIGHTS[type]), type] as const;
      });
      const order = dice.pick(['any', 'any', 'oldest', 'newest'] as const);
      return () => this.add(dice.weighted(weights), order);
    };
  }

  /** A few operations over and over, each round with new objects. */
  private loop(addOne: () => void, length: number, rounds: number): void {
    const start = this.operations.length;
    for (let left = length; left > 0; left--) addOne();
    const body = this.operations.slice(start);
    if (rounds > 20 && body.some((operation) => 'size' in operation && operation.size > 4096)) return;
    for (let left = rounds; left > 0; left--) {
      const fresh = new Map(
        body.flatMap((operation) => (operation.type === 'malloc' ? [[operation.object, `o${++this.names}`]] : [])),
      );
      for (const operation of body)
        this.emit(
          'object' in operation
            ? changed(operation, { object: fresh.get(operation.object) ?? operation.object })
            : operation,
        );
    }
  }

  /** Small blocks of one size, so that a page's bitmap has more than one word; then holes anywhere, filled again. */
  private fillPages(): void {
    const { pageBytes = 0, minSize, maxSize } = this.terms;
    if (pageBytes === 0) return;
    const size = Math.min(maxSize, this.dice.skewed(minSize, minSize + 24));
    const count = Math.min(150, Math.ceil((this.dice.pick([0.8, 2]) * pageBytes) / (size + 8)));
    const allocate = (): string => {
      const object = `o${++this.names}`;
      this.emit({ type: 'malloc', object, size });
      return object;
    };
    const holes = this.dice.shuffled(times(count, allocate)).slice(0, this.dice.int(0, 6));
    for (const object of holes) this.emit({ type: 'free', object });
    times(holes.length + 1, allocate);
  }

  /** Ever smaller requests, until not a byte is left. */
  private fill(): void {
    const { capacityBytes = Number.POSITIVE_INFINITY, maxSize, minSize } = this.terms;
    if (capacityBytes / maxSize > 300) return;
    const each = this.dice.pick([1, 1, 3]);
    let count = capacityBytes / maxSize + this.dice.pick([-1, -1, -2, 1]);
    for (let size = maxSize; size >= Math.max(1, minSize); size >>= 1, count = each) {
      for (let left = count; left > 0; left--) this.emit({ type: 'malloc', object: `o${++this.names}`, size });
    }
  }

  private add(type: Type, order: 'any' | 'oldest' | 'newest'): void {
    const { dice } = this;
    const misuse = dice.chance(this.misuseShare);
    const isNoCall = this.terms.refusesMisuse && (type === 'read' || type === 'write');
    const threads = this.threadsWhere(({ blocked }) => misuse || isNoCall || blocked === (type === 'resume'));
    const thread =
      misuse && this.terms.offers.has('startThread') && dice.chance(0.2)
        ? `t${dice.int(1, this.names)}`
        : this.nextThread(threads);
    if (thread === undefined) return;
    const operation = this.draw(type, thread, order, misuse);
    if (!operation) return;
    const by = thread === MAIN_THREAD ? {} : { thread };
    this.emit(Object.assign(operation, by), misuse);
    if (operation.type === 'block' && dice.chance(this.persistence)) this.emit({ type: 'resume', ...by });
    if (operation.type === 'malloc' && !operation.clock && dice.chance(this.refreshAtBirth)) {
      this.emit(Object.assign({ type: 'refresh' as const, object: operation.object }, this.lease(thread, false), by));
    }
  }

  /** A thread often goes on for a while, and leaves the others behind. */
  private nextThread(candidates: readonly string[]): string {
    const last = this.operations.at(-1);
    const likely = last?.type === 'thread' ? last.name : (last?.thread ?? MAIN_THREAD);
    return candidates.includes(likely) && this.dice.chance(this.persistence) ? likely : this.dice.pick(candidates);
  }

  private draw(type: Type, thread: string, order: 'any' | 'oldest' | 'newest', misuse: boolean): Operation | undefined {
    const { dice, live, lifetimes: state, terms } = this;
    const stale = (prefix: string): string | undefined =>
      misuse && dice.chance(0.5) ? `${prefix}${dice.int(1, this.names)}` : undefined;
    const clashes = misuse && this.reusesNames;
    const fresh = (prefix: string): string => (clashes ? stale(prefix) : undefined) ?? `${prefix}${++this.names}`;
    const fromEnd = dice.skewed(0, Math.min(2, live.length - 1));
    const object =
      stale('o') ?? (order === 'any' ? dice.pick(live) : live.at(order === 'oldest' ? fromEnd : -1 - fromEnd));
    const region = stale('r') ?? dice.pick([...state.regions].map(([name]) => name));
    // The largest size that is no misuse, unless the memory would really grant it.
    const largest = MAX_SIZE_BYTES + Number(terms.config.memoryBytes === MAX_MEMORY_BYTES);
    const size = (current?: number): Size =>
      misuse && dice.chance(0.3)
        ? dice.pick([-1, 0.5, largest, MAX_SIZE_BYTES + 1, 2 ** 32 + 8, 1e30])
        : this.drawSize(current);
    // This runs for every step, where ts-pattern would cost as much as the model.
    switch (type) {
      case 'malloc': {
        const [object, bytes] = [fresh('o'), size()];
        const place = dice.weighted(this.placeWeights);
        if (place === 'clock')
          return { type, object, size: bytes, clock: this.clock(thread, misuse, misuse).clock ?? BASE_CLOCK };
        if (place === 'plain') return { type, object, size: bytes };
        return region ? { type, object, size: bytes, region } : { type: 'region', region: `r${this.names}` };
      }
      case 'free':
      case 'read':
      case 'write':
        return object ? { type, object } : undefined;
      case 'refresh':
        return object ? Object.assign({ type, object }, this.lease(thread, misuse)) : undefined;
      case 'tick':
        return Object.assign({ type }, this.clock(thread, misuse));
      case 'realloc':
        return object ? { type, object, size: size(this.sizeOf(object)) } : undefined;
      case 'finalizer':
        return object ? { type, object, veto: dice.chance(0.5) } : undefined;
      case 'clock':
        return { type, clock: clashes ? (this.clock(thread, misuse).clock ?? fresh('c')) : fresh('c') };
      case 'unregister-clock':
        return { type, clock: this.clock(thread, misuse).clock ?? BASE_CLOCK };
      case 'region':
        if (state.regions.size >= terms.maxRegions) return undefined;
        return { type, region: clashes && region ? region : fresh('r') };
      case 'refresh-region':
        return region ? Object.assign({ type, region }, this.lease(thread, misuse)) : undefined;
      case 'unregister-region':
        return region ? { type, region } : undefined;
      case 'thread':
        if (state.threads.size >= terms.maxThreads) return undefined;
        return { type, name: clashes && dice.chance(0.5) ? thread : fresh('t') };
      case 'block':
        return this.threadsWhere(({ blocked }) => !blocked).length > 1 || dice.chance(0.2) ? { type } : undefined;
      default:
        return { type };
    }
  }

  private threadsWhere(holds: (thread: Thread) => boolean): string[] {
    const names: string[] = [];
    for (const [name, thread] of this.lifetimes.threads) if (holds(thread)) names.push(name);
    return names;
  }

  private sizeOf(name: string): number | undefined {
    const object = this.lifetimes.holders.get(this.lifetimes.names.get(name) ?? 0);
    return object?.kind === 'object' ? object.sizeBytes : undefined;
  }

  private lease(thread: string, misuse: boolean): { extension: number; clock?: string } {
    const { dice } = this;
    const { maxExtension } = this.terms;
    const extension =
      misuse && dice.chance(0.3)
        ? dice.pick([-1, 0.5, maxExtension + 1])
        : dice.pick([0, this.usualExtension, this.usualExtension, maxExtension, dice.int(0, maxExtension)]);
    return Object.assign({ extension }, this.clock(thread, misuse));
  }

  private clock(thread: string, misuse: boolean, mayBeGlobal = true): { clock?: string } {
    const { dice } = this;
    if (misuse && dice.chance(0.4)) return { clock: `c${dice.int(1, this.names)}` };
    if (mayBeGlobal && dice.chance(this.globalShare)) return { clock: GLOBAL_CLOCK };
    const clock = dice.pick(
      [...(this.lifetimes.threads.get(thread)?.clocks ?? [])]
        .map(([name]) => name)
        .filter((name) => name !== GLOBAL_CLOCK),
    );
    return clock === undefined || clock === BASE_CLOCK ? {} : { clock };
  }

  private emit(operation: Operation, mayBeRefused = false): void {
    if (!isOffered(operation, this.terms)) return;
    const { state, events } = stepLifetimes(this.lifetimes, operation, this.terms.config);
    if (events[0]?.type === 'refused' && !mayBeRefused) return;
    this.operations.push(operation);
    // A request that is likely to be refused leaves nothing to build on.
    const isDoubtful = 'size' in operation && operation.size > 4 * this.terms.maxSize;
    if (isDoubtful) return;
    if (state.names.size < this.lifetimes.names.size) this.live = this.live.filter((name) => state.names.has(name));
    if (events[0]?.type === 'born') this.live.push(events[0].object.name);
    this.lifetimes = events.some((event) => event.type === 'ran-out') ? withVetoesDone(state, events) : state;
  }
}

/** Takes each veto as immediate. Under lazy collection a use before it is misuse, or is left out. */
function withVetoesDone(state: Lifetimes, events: readonly LifetimeEvent[]): Lifetimes {
  return events.reduce(
    (now, event) => (event.type === 'ran-out' && now.holders.has(event.holder) ? revived(now, event.holder) : now),
    state,
  );
}
