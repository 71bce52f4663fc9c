import type { Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import { type History, Script } from '../../subjects/script.js';
import * as I from '../instructions.js';
import { Planner } from '../planner.js';
import type { Target } from '../run.js';
import { mayAskFor, reclaimsByFree } from '../subject.js';

const LARGEST_PROBED = 1 << 26;
const RATIO = 1.04;
const MOST_EDGES = 600;
const ROUNDS = 4;
/** By which the distance of two blocks may exceed what each can hold. */
const HEADERS = [0, 8, 16, 32];

/** How far apart two live blocks lie, by their size. */
export class Spacings {
  private readonly measured: [size: number, spacing: number][] = [];

  /** In ascending order of size. Two blocks may lie far apart by chance, and a smaller request takes no more than a larger. */
  add(size: number, spacing: number): void {
    for (const smaller of this.measured) smaller[1] = Math.min(smaller[1], spacing);
    this.measured.push([size, spacing]);
  }

  of(size: number): number {
    return (this.measured.find(([measured]) => measured >= size) ?? this.measured.at(-1))?.[1] ?? 0;
  }
}

/**
 * Adds to `edges` the sizes at which the subject's behaviour changes, as far as `usableSize`, `sizeClass` or the spacing of
 * addresses tell. Each round asks just past what the last one found.
 */
export function* probeEdges({ terms, host }: Target, judge: Judge, edges: Set<number>, spacings: Spacings): Dialogue {
  const { offers } = terms;
  const run = yield* host.open(judge);
  const planner = new Planner(terms);
  const ignore = (): void => undefined;
  planner.begin({ type: 'arena', bytes: terms.maxArenaBytes, offset: 0 });
  if ((yield* run(planner.take().script, ignore)).at(0) === null) return;
  const largest = Math.min(
    LARGEST_PROBED,
    2 ** terms.sizeBits - 1,
    Math.max(terms.maxSize, terms.refusesOversize ? 1 << 22 : 0),
  );
  let sizes: number[] = [];
  for (let size = Math.max(1, terms.minSize); size <= largest; size = Math.max(size + 8, Math.floor(size * RATIO)))
    sizes.push(size);
  for (let round = 0; round < ROUNDS && sizes.length > 0 && edges.size < MOST_EDGES; round++) {
    const script = Object.assign(new Script(), { slots: 2 });
    const starts = sizes.map((size) => {
      const start = script.count;
      for (const slot of [0, 1]) script.add(I.MALLOC, slot, size, 0);
      if (offers.has('usableSize')) script.add(I.USABLE_SIZE, 0, 0);
      else if (offers.has('sizeClass')) script.add(I.SIZE_CLASS, size, 0);
      if (reclaimsByFree(terms))
        for (const slot of [1, 0]) script.add(offers.has('free') ? I.FREE : I.FREE_SIZED, slot);
      else if (offers.has('arenaReset')) script.add(I.ARENA_RESET);
      return start;
    });
    const history = yield* run(script, ignore);
    for (const [index, size] of round === 0 ? sizes.entries() : [])
      if (spacingAt(history, starts[index]) > 0) spacings.add(size, spacingAt(history, starts[index]));
    const isTold = offers.has('usableSize') || offers.has('sizeClass');
    const found = sizes
      .flatMap((size, index) => edgesFrom(history, starts[index], size, isTold))
      .filter((edge) => !edges.has(edge));
    for (const edge of found) edges.add(edge);
    sizes = [...new Set(found)]
      .map((edge) => edge + 1)
      .filter((size) => size <= largest && mayAskFor(size, terms) && isTold);
  }
}

function spacingAt(history: History, at: number): number {
  const [first, second] = [history.at(at), history.at(at + 1)];
  return typeof first === 'number' && typeof second === 'number' ? Math.abs(second - first) : 0;
}

/** A block that is hardly larger than its request shows no boundary. */
function edgesFrom(history: History, at: number, size: number, isTold: boolean): number[] {
  const room = isTold ? (history.at(at + 2) ?? 0) : spacingAt(history, at);
  if (room < size + (size < 1024 ? 0 : 64) || room > 2 * size + 64) return [];
  return isTold ? [room] : HEADERS.map((header) => room - header).filter((edge) => edge >= size);
}
