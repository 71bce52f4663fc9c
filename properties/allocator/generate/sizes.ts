import type { Size } from '../../../spec/short-term/trace.js';
import { type Dice, times } from '../../engine/arbitrary.js';
import { mayAskFor, type SizeTerms } from '../subject.js';

type Terms = SizeTerms & { readonly exact?: boolean };

/** Headers and alignments that allocators have, by which an edge in block sizes shifts in request sizes. */
const OVERHEADS = [0, 0, 4, 8, 8, 16, 24, 32];

/** Draws the sizes of one case. A case keeps to a few favourites, so that blocks meet in one class, page or free list. */
export function sizeDrawer(dice: Dice, terms: Terms): (near?: number) => Size {
  const { minSize, maxSize, pageBytes, capacityBytes, sizeEdges = [] } = terms;
  const near = (edge: number): number => edge + dice.pick([0, 0, 1, 1, -1, dice.int(-8, 8)]);
  const below = (edge: number): number => near(edge - dice.pick([...OVERHEADS, dice.skewed(0, 128)]));
  const partOf = (bytes: number): number => below(Math.floor(bytes / dice.skewed(1, 8)));
  let sinceFit = 0;
  const sources: [number, () => number][] = [
    [4, () => dice.int(minSize, minSize + 64)],
    [4, () => dice.skewed(minSize, maxSize)],
    [3, () => below(2 ** dice.int(3, Math.ceil(Math.log2(maxSize + 1))))],
    [1, () => near(dice.pick([minSize, maxSize]))],
    [2, () => partOf(maxSize)],
    [sizeEdges.length > 0 ? 5 : 0, () => near(dice.pick(sizeEdges))],
    [pageBytes ? 5 : 0, () => partOf(pageBytes ?? 0)],
    [pageBytes ? 2 : 0, () => below((pageBytes ?? 0) - (sinceFit % (pageBytes ?? 1)))],
    [capacityBytes ? 3 : 0, () => partOf(capacityBytes ?? 0)],
  ];
  const weights = sources.map(
    ([weight, source], index) => [weight * dice.pick([index === 0 ? 1 : 0, 1, 4]), source] as const,
  );
  const fresh = (): number => {
    const size = dice.weighted(weights)();
    return size >= minSize && size <= maxSize ? size : dice.skewed(minSize, maxSize);
  };
  const favourites = times(dice.skewed(1, 4), fresh);
  const loyalty = dice.pick([0, 0.5, 0.9, 1]);
  const oversizeShare = dice.pick([0, 0, 0, 0.03, 0.2]);
  const recent: number[] = [];
  const nudged = (size: number): number => {
    const little = dice.pick([-1, 1]) * dice.pick([8, 16, dice.skewed(1, 64)]);
    return Math.max(minSize, Math.min(maxSize, size + dice.pick([little, little, little, size])));
  };
  const sumShare = dice.pick([0, 0, 0.1, 0.3]);
  // What some neighbours make when they merge, with their headers and their rounding.
  const merged = (): number => {
    const start = dice.int(Math.max(0, recent.length - 8), recent.length - 2);
    const parts = recent.slice(start, start + dice.int(2, 4));
    const sum =
      parts.reduce((total, part) => total + part, 0) + dice.int(0, 4 * parts.length) * 8 + dice.pick([0, 0, 1, -1]);
    return Math.max(minSize, Math.min(maxSize, sum));
  };
  return (current) => {
    if (recent.length > 1 && sumShare > 0 && dice.chance(current === undefined ? sumShare : 2 * sumShare))
      return merged();
    const oversize = dice.chance(oversizeShare) ? drawOversize(dice, terms) : undefined;
    if (oversize !== undefined && mayAskFor(oversize, terms)) return oversize;
    // A realloc by a little, or to double, is where an allocator decides between staying and moving.
    const usual =
      current !== undefined && dice.chance(0.5)
        ? nudged(current)
        : dice.chance(loyalty)
          ? dice.pick(favourites)
          : fresh();
    const size = recent.length > 0 && dice.chance(0.2) ? dice.pick(recent.slice(-4)) : usual;
    recent.push(size);
    sinceFit += size;
    return size;
  };
}

/** Just past the limit, and where sums in the size type wrap around. */
function drawOversize(dice: Dice, { maxSize, capacityBytes, sizeBits, exact }: Terms): Size {
  if (dice.chance(0.5))
    return dice.pick([
      maxSize + dice.skewed(1, 64),
      maxSize * 2,
      dice.int(maxSize, 4 * maxSize),
      (capacityBytes ?? maxSize) + dice.int(-64, 8),
    ]);
  // Ours would really grant, and fill, anything below 2³¹.
  const bits = dice.pick([sizeBits, sizeBits, sizeBits - 1, exact ? 32 : 31, 32]);
  const size =
    2n ** BigInt(bits) + BigInt(bits < sizeBits && dice.chance(0.5) ? dice.skewed(0, 64) : -dice.skewed(1, 4096));
  return size > Number.MAX_SAFE_INTEGER ? size : Number(size);
}
