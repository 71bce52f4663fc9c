import { BASE_CLOCK, GLOBAL_CLOCK, type TraceStep } from '../../../spec/short-term/trace.js';
import { sizeDrawer } from '../../allocator/generate/sizes.js';
import { mayAskFor } from '../../allocator/subject.js';
import { type Dice, times } from '../../engine/arbitrary.js';
import type { Terms } from '../offers.js';
import { TraceWriter } from './traces.js';
import { type Way, waysOf } from './ways.js';

/* The costly shapes of case. `index` is a case's place in its campaign, and `scale` makes each shorter. */

export const SWEPT_BYTES = 1 << 16;
const SIZES_PER_SWEEP = 256;
/** By which headers may put a boundary below a page's, a class's or a power of two. */
const MOST_OVERHEAD = 72;
const MOST_LIVE_BYTES = 1 << 26;
const WRAP = 2 ** 16;

const repeat = (count: number, body: readonly TraceStep[]): TraceStep[] => [
  { type: 'repeat', times: Math.max(1, Math.ceil(count)) },
  ...body,
  { type: 'done' },
];

/** For cases that run each step many times. */
function modest(terms: Terms, most: number): Terms {
  const maxSize = Math.max(terms.minSize, 1, Math.min(terms.maxSize, most));
  return Object.assign({}, terms, { maxSize, refusesOversize: false, refusesMisuse: false });
}

const modestSize = (dice: Dice, terms: Terms, most: number): number => Number(sizeDrawer(dice, modest(terms, most))());

/** The first cases take the ways in turn, so that a short campaign has each. */
function wayFor(dice: Dice, terms: Terms, index: number): Way {
  const ways = waysOf(dice, terms);
  return ways[index % ways.length];
}

/** One for each method that allocates. */
const sweptWays = (ways: readonly Way[]): Way[] =>
  ways.filter(({ method }, index) => ways.findIndex((other) => other.method === method) === index);

const windowsOf = ({ maxSize }: Terms): number => Math.ceil((Math.min(maxSize, SWEPT_BYTES) + 1) / SIZES_PER_SWEEP);

/** The cases that a whole sweep takes. */
export const sweepCases = (dice: Dice, terms: Terms): number =>
  sweptWays(waysOf(dice, terms)).length * (1 + windowsOf(terms));

/** Two neighbours of each size: first around the boundaries, and then every one up to 64 KiB. */
export function sweep(dice: Dice, terms: Terms, index: number): TraceStep[] {
  const ways = sweptWays(waysOf(dice, terms));
  const way = ways[index % ways.length];
  const window = Math.floor(index / ways.length) % (1 + windowsOf(terms));
  const { pageBytes = 0, maxSize, sizeEdges = [] } = terms;
  const limits = [pageBytes, maxSize, ...times(24, (bits) => 2 ** bits), ...sizeEdges].filter(
    (edge, at) => edge <= maxSize && (at < 2 || edge > SWEPT_BYTES || edge === 4096),
  );
  const around = (edge: number): number[] => times(MOST_OVERHEAD + 2, (less) => edge + 1 - less);
  const sizes =
    window > 0
      ? times(SIZES_PER_SWEEP, (more) => (window - 1) * SIZES_PER_SWEEP + more)
      : [...new Set(dice.shuffled(limits).slice(0, 6).flatMap(around))];
  return sizes
    .filter((size) => mayAskFor(size, terms))
    .flatMap((size) => {
      const objects = [`a${size}`, `b${size}`];
      return [
        ...way.open,
        ...objects.flatMap((object) => way.allocate(object, size)),
        ...objects.flatMap(way.letGo),
        ...way.close(2),
      ];
    });
}

/** Many thousands of objects of one size, with holes among them that are filled again; or as many refreshes of one. */
export function crowd(dice: Dice, terms: Terms, index: number, scale: number): TraceStep[] {
  const way = wayFor(dice, terms, index >> 1);
  const size = modestSize(dice, terms, dice.pick([32, 256, 4096]));
  const [a, b] = ['a', 'b'].map((object) => way.allocate(object, size));
  // One collect of so much may take a correct subject long enough to pass for a hang.
  const close = (count: number): TraceStep[] =>
    way.close(0).flatMap((step) => (step.type === 'collect' ? repeat(count, [{ type: 'tick' }]) : [step]));
  if (index % 2 === 1 && way.renew) {
    const lease = way.renew('a', terms.maxExtension);
    const count = scale * (WRAP + dice.int(0, 3));
    return [...way.open, ...a, ...repeat(count, [way.renew('a', 0)]), lease, ...close(count), ...b];
  }
  const room = Math.min(MOST_LIVE_BYTES, 1.05 * (terms.capacityBytes ?? MOST_LIVE_BYTES)) / Math.max(8, size) + 2;
  const each = Math.min(room, scale * (index === 0 ? 5000 : dice.pick([3000, 10_000, 35_000, 70_000]))) / 2;
  // The objects of row b outlive those of row a, where the way allows it.
  const longer = way.renew && way.method === 'malloc' ? [way.renew('b', terms.maxExtension)] : [];
  return [
    ...way.open,
    ...repeat(each, [...a, ...b, ...longer]),
    ...(way.letGo('a').length > 0 ? repeat(dice.pick([each, each / 3]), way.letGo('a')) : []),
    ...close(each),
    ...way.open,
    ...repeat(each, a),
  ];
}

/** Hundreds of thousands of steps in one heap, so that counters and rings wrap, with other objects living through it. */
export function marathon(dice: Dice, terms: Terms, index: number, scale: number): TraceStep[] {
  const small = modest(terms, dice.pick([64, 512]));
  const canTick = terms.offers.has('tick');
  const way = wayFor(dice, terms, index);
  const round = roundOf(way, modestSize(dice, terms, 256));
  const elder = terms.offers.has('malloc') ? [{ type: 'malloc', object: 'elder', size: small.maxSize } as const] : [];
  if (index % 4 === 0 && canTick) {
    // Time alone passes quickly, up to just before the wrap. Programs then run across it.
    const clock = index % 8 === 4 && terms.offers.has('globalTick') ? GLOBAL_CLOCK : BASE_CLOCK;
    const tick = { type: 'tick', clock } as const;
    const across = waysOf(dice, terms).flatMap((one, at) => [
      ...one.open,
      ...one.allocate(`w${at}`, modestSize(dice, terms, 64)),
      ...(one.renew ? [one.renew(`w${at}`, terms.maxExtension, clock)] : one.letGo(`w${at}`)),
      ...one.open.flatMap((step) => ('region' in step ? [{ ...step, type: 'unregister-region' } as TraceStep] : [])),
    ]);
    return [...elder, ...repeat(scale * WRAP - 20, [tick]), ...repeat(40, [...across, tick])];
  }
  if (index % 4 < 3) return [...elder, ...repeat(scale * WRAP + dice.int(300, 1000), round)];
  const program = new TraceWriter(dice, small).writeRound(100);
  return [...elder, ...repeat((scale * 2 * WRAP) / Math.max(1, program.length), program)];
}

/** A short program that ends with nothing live, again and again: each way alone, and then random ones. */
export function cycle(dice: Dice, terms: Terms, index: number): TraceStep[] {
  const way = waysOf(dice, terms)[index];
  const most = dice.pick([64, 64, 4096, 1 << 16]);
  const round = way
    ? roundOf(way, modestSize(dice, terms, 64))
    : new TraceWriter(dice, modest(terms, most)).writeRound(dice.pick([4, 8]));
  return repeat(Math.min(100_000, 5_000_000 / (round.length + 1)), round);
}

const roundOf = (way: Way, size: number): TraceStep[] => [
  ...way.open,
  ...way.allocate('a', size),
  ...way.letGo('a'),
  ...way.close(1),
];
