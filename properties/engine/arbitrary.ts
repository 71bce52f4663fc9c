import fc from 'fast-check';
import { candidates, type Reducer } from './reducer.js';

/** fast-check's random source, with the draws that the generators use. */
export class Dice {
  constructor(private readonly random: fc.Random) {}

  /** From `least` to `most`, both included. */
  int(least: number, most: number): number {
    const value = most <= least ? least : this.random.nextInt(least, most);
    // fast-check's numbers are boxed, and so would be every size and address that is computed from them.
    return (value | 0) === value ? value | 0 : value;
  }

  chance(probability: number): boolean {
    return this.int(0, 9999) < probability * 10_000;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.int(0, items.length - 1)];
  }

  /** Each order of magnitude is about as likely as the next. */
  skewed(least: number, most: number): number {
    const bits = this.int(0, Math.ceil(Math.log2(most - least + 1)));
    return this.int(least, Math.min(most, least + (bits < 30 ? 1 << bits : 2 ** bits)));
  }

  weighted<T>(choices: readonly (readonly [number, T])[]): T {
    let total = 0;
    for (const choice of choices) total += choice[0];
    let left = this.int(1, total);
    for (const choice of choices) {
      left -= choice[0];
      if (left <= 0) return choice[1];
    }
    throw new Error('no choice has any weight');
  }

  shuffled<T>(items: readonly T[]): T[] {
    const result = [...items];
    for (let index = result.length - 1; index > 0; index--) {
      const other = this.int(0, index);
      [result[index], result[other]] = [result[other], result[index]];
    }
    return result;
  }
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  const items: T[] = [];
  for (let index = 0; index + 1 <= count; index++) items.push(make(index));
  return items;
}

/** An arbitrary whose shrinking is the reducer's, so it also shrinks cases that it did not generate. */
export class CaseArbitrary<C extends object> extends fc.Arbitrary<C> {
  constructor(
    /** `index` is the case's place in a campaign. fast-check's own runs have none. */
    readonly make: (dice: Dice, index?: number) => C,
    readonly reducer: Reducer<C>,
  ) {
    super();
  }

  generate(random: fc.Random): fc.Value<C> {
    return new fc.Value(this.make(new Dice(random)), undefined);
  }

  canShrinkWithoutContext(value: unknown): value is C {
    return typeof value === 'object' && value !== null && 'kind' in value;
  }

  shrink(value: C): fc.Stream<fc.Value<C>> {
    return fc
      .stream(candidates(this.reducer, value))
      .filter((candidate) => this.reducer.isValid(candidate))
      .map((candidate) => new fc.Value(candidate, undefined));
  }
}

const DICE = new CaseArbitrary((dice) => dice, {
  removals: [],
  edits: () => [],
  renamed: (dice) => dice,
  isValid: () => true,
});

function sampleAt<C>(arbitrary: fc.Arbitrary<C>, seed: number, index: number): C {
  let mixed = Math.imul(seed ^ (seed >>> 16), 0x85ebca6b) + Math.imul(index + 1, 0x9e3779b1);
  mixed = Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35);
  return fc.sample(arbitrary, { seed: mixed ^ (mixed >>> 13), numRuns: 1, unbiased: true })[0];
}

/** Case `index` of a campaign depends on nothing but the seed, so any process can make any case. */
export function caseAt<C>(arbitrary: fc.Arbitrary<C>, seed: number, index: number): C {
  return arbitrary instanceof CaseArbitrary
    ? arbitrary.make(diceFor(seed, index), index)
    : sampleAt(arbitrary, seed, index);
}

export function diceFor(seed: number, index = 0): Dice {
  return sampleAt(DICE, seed, index);
}
