import type { Trace, TraceStep } from '../../../spec/short-term/trace.js';
import { type Dice, times } from '../../engine/arbitrary.js';
import { BULK } from '../rules/spread.js';
import { canFree, mayAskFor, reclaimsByFree, type Terms } from '../subject.js';
import { traceOf } from './traces.js';
import { factorsOf, isRequest, methodFor, type Order, type Type, Writer, writerUpTo } from './writer.js';

const SWEPT_BYTES = 1 << 16;
const SIZES_PER_SWEEP = 512;
const EDGE_SWEEPS = 8;
/** More than size classes come to. A subject that rounds to pages has one at each, of which every pass takes others. */
const MOST_EDGES_PER_SWEEP = 12;
/** The cases that a whole sweep takes. Later ones sweep again, with other requests and neighbours. */
export const SWEEP_CASES = SWEPT_BYTES / SIZES_PER_SWEEP + EDGE_SWEEPS;
/** What one case may fill, which is what its time goes to. */
const MOST_BYTES = 1 << 27;
const MOST_LIVE_BYTES = 1 << 26;
/** Its multiples fall evenly between the whole numbers, however few are taken. */
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;
const ORDERS: readonly Order[] = ['any', 'oldest', 'newest'];

/** Two neighbours of each size: every one up to 64 KiB, and those around each of the subject's own boundaries. */
export function sweep(dice: Dice, terms: Terms, index = 0): Trace {
  const writer = new Writer(dice, terms, terms.maxArenaBytes);
  const place = index % SWEEP_CASES;
  // The boundaries come early, since a slow subject does not get far.
  const large = (terms.sizeEdges ?? []).filter((edge) => edge > SWEPT_BYTES);
  const own = large.filter((_, at) => at % EDGE_SWEEPS === place - EDGE_SWEEPS);
  const edges = dice.shuffled(own).slice(0, MOST_EDGES_PER_SWEEP);
  const isOfEdges = place >= EDGE_SWEEPS && place < 2 * EDGE_SWEEPS;
  const first = (place < EDGE_SWEEPS ? place : place - EDGE_SWEEPS) * SIZES_PER_SWEEP;
  const sizes = isOfEdges
    ? edges.flatMap((edge) => [edge, edge + 1])
    : times(SIZES_PER_SWEEP + 1, (more) => first + more);
  const types = index < SWEEP_CASES ? (['malloc'] as const) : writer.someTypes().filter(isRequest);
  for (const size of sizes.filter((one) => mayAskFor(one, terms))) {
    for (let left = 2; left > 0; left--) writer.request(dice.pick(types), size);
    if (index >= SWEEP_CASES && terms.offers.has('realloc')) writer.add('realloc', 'oldest');
    writer.letAllGo(size % 2 ? 'oldest' : 'newest');
  }
  return traceOf(writer.steps);
}

/** Many thousands of live blocks of one size, then holes among them, filled again. */
export function crowd(dice: Dice, terms: Terms, index = 2): Trace {
  const writer = writerUpTo(dice, terms, dice.pick([64, 1024, 16_384]), terms.maxArenaBytes);
  const size = index === 0 ? Math.max(1, terms.minSize) : Number(writer.drawSize());
  const room = Math.min(
    MOST_LIVE_BYTES / (size + 16),
    ((writer.terms.capacityBytes ?? Number.POSITIVE_INFINITY) / Math.max(8, size)) * 1.05 + 2,
  );
  const count = Math.ceil(
    Math.min(room, index === 1 ? 70_000 : dice.pick([3000, 5000, 10_000, 20_000, 35_000, 70_000])),
  );
  const types = writer.someTypes();
  const request = (object: string): void =>
    void writer.steps.push(writer.requestFor(index < 2 ? 'malloc' : dice.pick(types.filter(isRequest)), object, size));
  const rows = dice.pick([['a'], ['a', 'b'], ['a', 'b'], ['a', 'b', 'c']]);
  const each = Math.ceil(count / rows.length);
  writer.repeat(each, () => rows.forEach(request));
  for (let phases = dice.int(1, 3); phases > 0; phases--) {
    const object = dice.pick(rows);
    const some = dice.pick([each, each, dice.int(1, each)]);
    if (canFree(terms))
      writer.repeat(some, () => writer.steps.push({ type: dice.pick(['free', 'free-oldest'] as const), object }));
    else writer.letAllGo('any');
    for (const type of types.filter((one) => one === 'maintain' || one === 'check-integrity')) writer.add(type, 'any');
    if (dice.chance(0.3)) times(dice.int(1, 20), () => writer.request('malloc'));
    writer.repeat(some, () => request(object));
  }
  return traceOf(writer.steps);
}

/** Some pages' worth of one size, of which any are freed and taken again in waves. Sizes are spread evenly by their logarithm. */
export function waves(dice: Dice, terms: Terms, index = dice.int(0, 999)): Trace {
  const writer = writerUpTo(dice, terms, SWEPT_BYTES, terms.maxArenaBytes);
  const { minSize, maxSize } = writer.terms;
  const size = Math.max(minSize, Math.min(maxSize, Math.round(8 * (maxSize / 8) ** ((index * GOLDEN_RATIO) % 1))));
  const most = Math.max(20, Math.min(600, Math.ceil(dice.pick([1 << 15, 1 << 17]) / (size + 8))));
  const types = writer.someTypes();
  const [requests, others] = [types.filter(isRequest), writer.mixOf(types, 1)];
  const kind = dice.chance(0.7) ? 'malloc' : dice.pick(requests);
  for (let wave = dice.int(2, 4); wave > 0; wave--) {
    while (writer.live.length < most) writer.request(kind, size);
    const order = dice.pick(['any', ...ORDERS] as const);
    if (canFree(terms)) times(dice.pick([most, dice.int(1, most), dice.skewed(1, most)]), () => writer.release(order));
    else writer.letAllGo(order);
    times(dice.pick([0, dice.int(0, 12)]), () => writer.add(dice.weighted(others), 'any'));
  }
  return traceOf(writer.steps);
}

/** Hundreds of thousands of steps in one heap, so that counters wrap: a few in a loop, or many sizes at random. */
export function marathon(dice: Dice, terms: Terms, index = dice.int(0, 1)): Trace {
  const isLoop = index % 2 === 0;
  const writer = writerUpTo(
    dice,
    terms,
    isLoop ? dice.pick([64, 512]) : dice.pick([256, 2048, 65_536]),
    terms.maxArenaBytes,
  );
  const types = writer.someTypes().filter((type) => type !== 'check-integrity' && (!isLoop || type !== 'maintain'));
  const { steps, live } = writer;
  if (isLoop && reclaimsByFree(terms)) {
    // Each row is a queue or a stack with some blocks in it, which the loop turns over.
    const rows = times(dice.int(1, 3), (row) =>
      writer.requestFor(index === 0 ? 'malloc' : dice.pick(types.filter(isRequest)), `row${row}`, writer.drawSize()),
    );
    for (const row of rows) writer.repeat(dice.pick([1, 1, 2, dice.skewed(1, 300)]), () => steps.push(row));
    writer.repeat(2 ** 16 + (rows.length === 1 ? 2 ** 16 : 0) + dice.int(300, 3000), () => {
      steps.push(...rows);
      for (const { object } of dice.shuffled(rows) as (TraceStep & { object: string })[]) {
        if (types.includes('realloc') && dice.chance(0.4))
          steps.push({ type: 'realloc', object, size: writer.drawSize() });
        steps.push({ type: dice.pick(['free', 'free-oldest'] as const), object });
      }
    });
  } else if (isLoop) writer.repeat(2 ** 16 + dice.int(300, 3000), () => round(writer, types, 3));
  else {
    const most = dice.pick([8, 60, 500, 3000]);
    const release: Type = terms.offers.has('free')
      ? 'free'
      : terms.offers.has('freeSized')
        ? 'free-sized'
        : 'arena-reset';
    const canRelease = canFree(terms) || terms.offers.has('arenaReset');
    for (let bytes = 0; steps.length < 150_000 && bytes < MOST_BYTES; ) {
      const [mix, order] = [writer.mixOf(types, dice.pick([0.3, 0.7, 1, 2])), dice.pick(['any', ...ORDERS] as const)];
      writer.drawSize = writerUpTo(dice, terms, writer.terms.maxSize).drawSize;
      for (let left = dice.skewed(50, 3000); left > 0; left--) {
        const type = live.length < most || !canRelease ? dice.weighted(mix) : release;
        writer.add(type, order);
        bytes += live.at(-1)?.size ?? 0;
      }
    }
  }
  return traceOf(steps);
}

/** A short program that ends with nothing live, again and again. Small blocks, large ones and many at once take turns. */
export function cycle(dice: Dice, terms: Terms, index = dice.int(0, 3)): Trace {
  if (index % 16 === 7) return bulkCycle(dice, terms);
  const writer = writerUpTo(dice, terms, [64, 1 << 20, 4096, 64][index % 4]);
  const { minSize, maxSize } = writer.terms;
  const types = writer.someTypes().filter((type) => type !== 'check-integrity');
  const first = index % 8 === 1 ? dice.int(Math.max(minSize, maxSize >> 2), maxSize) : undefined;
  // Each way to ask for a large block may have a way of its own to give it back.
  const ways = (['malloc', 'aligned-alloc', 'calloc'] as const).filter((way) => terms.offers.has(methodFor(way) ?? ''));
  writer.repeat(200_000, () => {
    if (first) writer.request(ways[(index >> 3) % ways.length], first);
    round(writer, types, dice.pick([1, 3, 8]));
  });
  return traceOf(writer.steps);
}

/** Many pages are emptied at once, which is more than a cache of spare ones takes. */
function bulkCycle(dice: Dice, terms: Terms): Trace {
  const writer = new Writer(dice, terms, terms.maxArenaBytes);
  const { minSize, maxSize, capacityBytes = Number.POSITIVE_INFINITY } = writer.terms;
  const count = dice.int(BULK.blocks, 3 * BULK.blocks);
  const size = Math.max(1, minSize, Math.floor(Math.min(maxSize, dice.int(4096, 16_384), capacityBytes / 16 / count)));
  writer.repeat(10_000, () => {
    times(count, () => writer.request('malloc', size));
    writer.letAllGo(dice.pick(ORDERS));
  });
  return traceOf(writer.steps);
}

/** One calloc at an edge of 32 bits, among small blocks. */
export function giant(dice: Dice, terms: Terms, index = dice.int(0, 3)): Trace {
  const writer = writerUpTo(dice, terms, 4096);
  const size = 2 ** (31 + (index & 1)) + (index & 2 ? -dice.skewed(1, 4096) : dice.skewed(0, 64));
  const [count, each] = dice.shuffled(factorsOf(dice, size));
  const mix = writer.mixOf(writer.someTypes(), 1);
  const around = (): unknown => times(dice.int(1, 20), () => writer.add(dice.weighted(mix), 'any'));
  around();
  writer.steps.push({ type: 'calloc', object: 'giant', count, each });
  around();
  return traceOf(writer.steps);
}

function round(writer: Writer, types: readonly Type[], longest: number): void {
  const { dice } = writer;
  const mix = writer.mixOf(types, 1);
  writer.request(dice.pick(types.filter(isRequest)));
  times(dice.int(0, longest), () => writer.add(dice.weighted(mix), 'any'));
  writer.letAllGo(dice.pick(ORDERS));
}
