import { OracleError } from '../../spec/errors.js';
import type { Dice } from './arbitrary.js';

/** A way to take a range of parts, such as steps or objects, out of a case. */
export interface Removal<C> {
  count(subjectCase: C): number;
  without(subjectCase: C, from: number, to: number): C;
}

/** A number that the subject's code may be waiting for, and the one that it was given in its place, if that is known. */
export interface Guess {
  readonly value: number;
  readonly inPlaceOf: number;
}

export interface Material<C> {
  /** To take parts from. */
  readonly donor: C;
  readonly guess: Guess | undefined;
  /** The guess has not been tried yet, and should be all that changes. */
  readonly isNew: boolean;
  /** A larger guess is not tried as the count of a new `repeat`. */
  readonly mostRounds: number;
}

/** How one kind of case gets smaller. It needs nothing but the case, so it works on imported ones too. */
export interface Reducer<C> {
  readonly removals: readonly Removal<C>[];
  /** Variants that are simpler in one respect, each made only when it is tried. */
  edits(subjectCase: C): Iterable<() => C>;
  /** Much smaller cases that may well fail the same way. They are tried before anything else. */
  shortcuts?(subjectCase: C): Iterable<() => C>;
  /** For a guided search: a case that is like this one. It need not be valid. */
  mutant?(subjectCase: C, dice: Dice, material: Material<C>): C;
  /** The same case with plain names. */
  renamed(subjectCase: C): C;
  isValid(subjectCase: C): boolean;
}

const LARGE = 500;

/** Halves first, single parts last; from the end, because a later part seldom holds up an earlier one. */
export function* chunkSizes(count: number): Generator<number> {
  for (let size = count; size >= 1; size = size === 1 ? 0 : Math.ceil(size / 2)) yield size;
}

/** Values between `least` and `value`, the boldest first. */
export function* smaller(value: number, least = 0): Generator<number> {
  const distance = value - least;
  if (!(distance > 0 && Number.isFinite(distance))) return;
  let previous = Number.NaN;
  for (let cut = distance; cut >= 1; cut = Math.floor(cut / 2)) {
    if (value - cut !== previous && value - cut < value) yield value - cut;
    previous = value - cut;
  }
}

export function withoutRange<T>(items: readonly T[], from: number, to: number): T[] {
  return [...items.slice(0, from), ...items.slice(to)];
}

export function isAccepted(validate: () => unknown): boolean {
  try {
    validate();
    return true;
  } catch (error) {
    if (error instanceof OracleError) return false;
    throw error;
  }
}

/** a to z, then a1 to z1, and so on. */
export function plainName(index: number): string {
  return String.fromCharCode(97 + (index % 26)) + (index < 26 ? '' : Math.floor(index / 26));
}

/** Every one-step reduction of a case, for fast-check's own shrinking. */
export function* candidates<C>(reducer: Reducer<C>, subjectCase: C): Generator<C> {
  for (const removal of reducer.removals) {
    const count = removal.count(subjectCase);
    for (const size of chunkSizes(count)) {
      for (let to = count; to > 0; to -= size) yield removal.without(subjectCase, Math.max(0, to - size), to);
    }
  }
  for (const edit of reducer.edits(subjectCase)) yield edit();
}

/**
 * Reduces a case until no removal or edit leaves it failing, or until `goOn` says to stop.
 * After a success it carries on from where it was; starting over would cost the square of the case's size.
 */
export async function reduce<C>(
  reducer: Reducer<C>,
  original: C,
  fails: (candidate: C) => Promise<boolean>,
  goOn: () => boolean,
): Promise<C> {
  let best = original;
  const accept = async (make: () => C): Promise<boolean> => {
    const candidate = make();
    const better = reducer.isValid(candidate) && (await fails(candidate));
    if (better) best = candidate;
    return better;
  };
  for (const shortcut of reducer.shortcuts?.(original) ?? []) if (!goOn() || (await accept(shortcut))) break;
  for (const removal of reducer.removals) {
    // Finds how much of each end can go in as many tries as the count has bits.
    for (const isTail of removal.count(best) > LARGE ? [true, false] : []) {
      for (let size = removal.count(best) >> 1; size > 0 && goOn(); size = Math.min(size, removal.count(best)) >> 1) {
        const from = isTail ? removal.count(best) - size : 0;
        await accept(() => removal.without(best, from, from + size));
      }
    }
  }
  for (let before: C | undefined; before !== best && goOn(); ) {
    before = best;
    for (const removal of reducer.removals) {
      for (const size of chunkSizes(removal.count(best))) {
        for (let to = removal.count(best); to > 0 && goOn(); to = Math.min(to - size, removal.count(best))) {
          await accept(() => removal.without(best, Math.max(0, to - size), to));
        }
      }
    }
    if (before !== best) continue;
    let edits = [...reducer.edits(best)];
    for (let index = 0; index < edits.length && goOn(); ) {
      if (await accept(edits[index])) edits = [...reducer.edits(best)];
      else index++;
    }
  }
  return best;
}
