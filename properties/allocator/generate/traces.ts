import { DEFAULT_CONFIG } from '../../../spec/short-term/config.js';
import type { Trace, TraceStep } from '../../../spec/short-term/trace.js';
import { type Dice, times } from '../../engine/arbitrary.js';
import { canFree, type Terms } from '../subject.js';
import { Writer, writerUpTo } from './writer.js';

/** The first cases of a campaign are short, so that an easy bug needs little shrinking. */
const SHORT_CASES = 25;
/** Of the next ones, most keep to small blocks, which cost a slow subject a tenth as much. */
const MOSTLY_SMALL_CASES = 250;

export const traceOf = (operations: readonly TraceStep[]): Trace => ({
  kind: 'trace',
  config: DEFAULT_CONFIG,
  operations,
});

/** A case is a few phases, each with its own mix, so that heaps grow, drain and churn. */
export function ordinaryTrace(dice: Dice, terms: Terms, index = MOSTLY_SMALL_CASES): Trace {
  const isSmall = index >= SHORT_CASES && index < MOSTLY_SMALL_CASES && index % 4 > 0;
  const writer = isSmall ? writerUpTo(dice, terms, dice.pick([512, 2048, 8192, 32_768])) : new Writer(dice, terms);
  const types = writer.someTypes();
  const isShort = index < SHORT_CASES;
  const fillShare = terms.offers.has('useArena') ? 0.15 : 0.02;
  if (!isShort && dice.chance(fillShare)) fill(writer);
  // Only in a new heap are blocks sure to lie in the order in which they were asked for.
  else if (!isShort && dice.chance(0.2) && canFree(terms)) times(dice.int(1, 3), () => neighbours(writer));
  const longest = isShort
    ? 6
    : dice.weighted([
        [40, 8],
        [50, 30],
        [10, 120],
      ]);
  for (let phases = dice.int(1, 4); phases > 0; phases--) {
    const mix = writer.mixOf(types, writer.live.length === 0 ? dice.pick([1, 8]) : dice.pick([0.1, 1, 1, 4]));
    const order = dice.pick(['any', 'any', 'oldest', 'newest'] as const);
    const add = (count: number): void => void times(count, () => writer.add(dice.weighted(mix), order));
    add(dice.int(1, longest));
    if (isShort) continue;
    if (dice.chance(0.15)) writer.repeat(dice.int(2, 12), () => add(dice.int(1, 5)));
    // Real pages take hundreds of blocks to fill, and small counters hundreds of steps to wrap.
    else if (dice.chance(0.03))
      loop(writer, () => add(dice.int(1, 2)), 2 ** dice.pick([6, 8, 8, 8, 10]) + dice.int(-2, 40));
    else if (dice.chance(fillShare)) fill(writer);
    else if (dice.chance(0.025)) fillPages(writer);
    else if (dice.chance(0.1) && canFree(terms)) neighbours(writer);
  }
  return traceOf(writer.steps);
}

function loop(writer: Writer, body: () => void, rounds: number): void {
  const { steps } = writer;
  const start = steps.length;
  writer.repeat(rounds, body);
  const isLarge = steps
    .slice(start)
    .some(
      (step) =>
        ('size' in step && step.size > 4096) ||
        (step.type === 'calloc' && Number(step.count) * Number(step.each) > 4096),
    );
  if (isLarge) steps[start] = { type: 'repeat', times: 20 };
}

/** Small blocks of one size, so that a page's bitmap has more than one word; then holes anywhere, filled again. */
function fillPages(writer: Writer): void {
  const { dice, terms } = writer;
  const { pageBytes = 4096, minSize, maxSize } = terms;
  const size = Math.min(maxSize, dice.skewed(minSize, minSize + 24));
  const holes = canFree(terms) ? dice.int(0, 6) : 0;
  times(Math.min(150, Math.ceil((dice.pick([0.8, 2]) * pageBytes) / (size + 8))), () => writer.request('malloc', size));
  times(holes, () => writer.add('free', 'any'));
  times(holes + 1, () => writer.request('malloc', size));
}

/** A row of blocks with some freed, and then a request for about what a run of them makes with its headers. */
function neighbours(writer: Writer): void {
  const { dice, terms, live, steps } = writer;
  const most = Math.min(terms.maxSize / 8, dice.pick([64, 1024, 8192]));
  if (most < terms.minSize) return;
  const count = dice.int(2, 3);
  times(count + 1, () => writer.request('malloc', dice.int(Math.max(1, terms.minSize), Math.max(1, Math.floor(most)))));
  // The last stays, so that the run does not merge with the rest of the heap.
  const run = live.splice(-1 - count);
  const guard = run.pop();
  const canResize = terms.offers.has('realloc') || terms.offers.has('reallocSized');
  const kept = canResize && dice.chance(0.6) ? dice.pick(run) : undefined;
  for (const block of dice.shuffled(run)) if (block !== kept) steps.push({ type: 'free', object: block.object });
  const sum = run.reduce((total, { size }) => total + size, 0);
  const size = Math.min(terms.maxSize, sum + dice.int(0, 24 * run.length));
  live.push(...[kept && { ...kept, size }, guard].filter((block) => block !== undefined));
  if (kept) steps.push({ type: 'realloc', object: kept.object, size });
  else writer.request('malloc', size);
}

/** Ever smaller requests, until not a byte is left. */
function fill(writer: Writer): void {
  const { dice, terms } = writer;
  const { capacityBytes = Number.POSITIVE_INFINITY, minSize } = terms;
  const largest = dice.chance(0.7) ? terms.maxSize : dice.skewed(Math.ceil(terms.maxSize / 16), terms.maxSize);
  if (capacityBytes / largest > 300) return;
  const each = dice.pick([1, 1, 3]);
  let count = Math.max(1, capacityBytes / largest + dice.pick([-1, -1, -2, 1]));
  for (let size = largest; size >= Math.max(1, minSize); size = Math.floor(size / 2), count = each)
    times(Math.ceil(count), () => writer.request('malloc', size));
}
