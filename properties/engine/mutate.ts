import type { Dice } from './arbitrary.js';
import type { Material, Reducer } from './reducer.js';

const MOST_STEPS = 300;

type Step = { readonly type: string };

/** Takes steps out, copies them, brings them in from the donor, puts them in a `repeat`, and changes the operands that
 * are `amounts`. Any order of the family's steps must be a program. */
export function mutatedSteps<S extends Step>(
  given: readonly S[],
  dice: Dice,
  { donor, guess, isNew, mostRounds }: Material<readonly S[]>,
  amounts: readonly string[],
): S[] {
  let steps = [...given];
  const rangeIn = (some: readonly S[], most: number): [number, number] => {
    const from = dice.int(0, some.length - 1);
    return [from, Math.min(some.length, from + dice.skewed(1, most))];
  };
  const insert = (some: readonly S[]): unknown =>
    steps.splice(dice.int(0, steps.length), 0, ...some.slice(...rangeIn(some, 32)));
  const loop = (times: number): void => {
    const [from, to] = rangeIn(steps, 4);
    steps.splice(to, 0, { type: 'done' } as S);
    steps.splice(from, 0, { type: 'repeat', times } as Step as S);
  };
  const renumber = (change: (old: number) => number, inPlaceOf?: number): void => {
    const all = steps.flatMap((step) =>
      amounts.flatMap((key) => (typeof amountOf(step, key) === 'number' ? [[step, key] as const] : [])),
    );
    const likely = all.filter(([step, key]) => amountOf(step, key) === inPlaceOf);
    if (all.length === 0) return;
    const [chosen, key] = dice.pick(likely.length > 0 ? likely : all);
    const old = amountOf(chosen, key) as number;
    const value = change(old);
    // Blocks that had one size may need to have one still.
    const isForAll = dice.chance(0.6);
    steps = steps.map((step) =>
      step === chosen || (isForAll && amountOf(step, key) === old) ? { ...step, [key]: value } : step,
    );
  };
  const tryGuess = (): void => {
    const { value, inPlaceOf } = guess ?? { value: 2 ** dice.int(1, 16), inPlaceOf: 0 };
    if (inPlaceOf > 0 || value > mostRounds || dice.chance(0.5)) renumber(() => value, inPlaceOf);
    else loop(value + dice.pick([0, 1, 2, dice.skewed(0, 64)]));
  };
  const changes: [number, () => unknown][] = [
    [3, () => steps.splice(dice.int(0, steps.length - 1), dice.skewed(1, 8))],
    [3, () => insert([...steps])],
    [3, () => insert(donor)],
    [2, () => steps.push(...donor)],
    [2, () => insert(steps.splice(dice.int(0, steps.length - 1), 1))],
    [2, () => loop(dice.skewed(2, 300))],
    [
      3,
      () => renumber((old) => Math.max(0, dice.pick([old + 1, old - 1, old + dice.int(-32, 32), 2 * old, old >> 1]))),
    ],
    [3, tryGuess],
  ];
  if (isNew) tryGuess();
  else for (let left = dice.skewed(1, 6); left > 0; left--) dice.weighted(changes)();
  return steps.slice(0, MOST_STEPS);
}

const amountOf = (step: Step, key: string): unknown => (step as unknown as Record<string, unknown>)[key];

/** For a kind of case with no mutation of its own: one of the ways in which it would shrink. */
export function reducedAtRandom<C>({ removals, edits }: Reducer<C>, subjectCase: C, dice: Dice): C {
  const variants = dice.chance(0.5) ? [...edits(subjectCase)] : [];
  if (variants.length > 0) return dice.pick(variants)();
  const removal = dice.pick(removals);
  const from = dice.int(0, removal.count(subjectCase) - 1);
  return removal.without(subjectCase, from, Math.min(removal.count(subjectCase), from + dice.skewed(1, 4)));
}
