import { GC_STEPS, type GcStep, OPERANDS, operandOf, rootsOf } from '../../spec/gc/operations.js';
import { type GcProgram, linesRun, loopEnds } from '../../spec/gc/program.js';
import { mutatedSteps } from '../engine/mutate.js';
import { type Reducer, type Removal, smaller, withoutRange } from '../engine/reducer.js';

const programOf = (operations: readonly GcStep[]): GcProgram => ({ kind: 'gc', operations });

/** Edits that try every pair of lines wait until a program is this short. */
const FEW_LINES = 25;
const AMOUNTS = ['references', 'words', 'variant', 'index', 'number', 'work', 'times'];
const MOST_MUTANT_WORDS = 300_000;

const LINES: Removal<GcProgram> = {
  count: ({ operations }) => operations.length,
  without: ({ operations }, from, to) => programOf(withoutRange(operations, from, to)),
};

/** Every program is valid, so any line can go and any number can fall. */
export const gcReducer: Reducer<GcProgram> = {
  removals: [LINES],
  *edits({ operations }) {
    const changed = (index: number, change: object): GcProgram =>
      programOf(operations.with(index, { ...operations[index], ...change }));
    for (const [start, end] of loopEnds(operations))
      yield () => programOf(operations.filter((_, index) => index !== start && index !== end));
    for (const [index, step] of operations.entries()) {
      for (const name of GC_STEPS[step.type].operands) {
        const least = OPERANDS[name];
        if (least === 'root' || name === 'id') continue;
        for (const value of smaller(operandOf(step, name) as number, least))
          yield () => changed(index, { [name]: value });
      }
      if ('from' in step && step.from !== null) yield () => changed(index, { from: null });
    }
    for (const index of new Set(operations.flatMap((step) => ('index' in step ? step.index : []))))
      for (const lower of smaller(index))
        yield () =>
          programOf(
            operations.map((step) => ('index' in step && step.index === index ? { ...step, index: lower } : step)),
          );
    if (operations.length > FEW_LINES) return;
    const roots = [...new Set(operations.flatMap(rootsOf))];
    // Merging two roots often makes a copy or a load needless. Low numbers are a matter of taste, unless one is the bug.
    for (const from of roots)
      for (const to of new Set([...roots, ...roots.keys()]))
        if (to < from) yield () => programOf(operations.map((step) => renamed(step, from, to)));
    for (const [index, step] of operations.entries()) {
      for (const from of rootsOf(step)) {
        for (const to of roots.filter((root) => root !== from)) {
          const later = operations.slice(index + 1).map((other) => renamed(other, from, to));
          yield () => programOf([...operations.slice(0, index), ...later]);
        }
      }
      for (let other = index + 2; other < operations.length; other++)
        yield () => programOf(operations.filter((_, line) => line !== index && line !== other));
    }
  },
  mutant(program, dice, material) {
    const steps = mutatedSteps(program.operations, dice, { ...material, donor: material.donor.operations }, AMOUNTS);
    const words = linesRun(steps, (step) =>
      'words' in step ? 1 + step.words + step.references : step.type === 'collect' ? 500 : 1,
    );
    return words <= MOST_MUTANT_WORDS ? programOf(steps) : program;
  },
  renamed: (program) => program,
  isValid: () => true,
};

function renamed(step: GcStep, from: number, to: number): GcStep {
  const names = GC_STEPS[step.type].operands.filter(
    (name) => OPERANDS[name] === 'root' && operandOf(step, name) === from,
  );
  return { ...step, ...Object.fromEntries(names.map((name) => [name, to])) };
}
