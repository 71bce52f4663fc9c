import { GC_STEPS, type GcStep, OPERANDS, operandOf, rootsOf } from '../../spec/gc/operations.js';
import { type GcProgram, linesRun, loopEnds, MAX_WORD } from '../../spec/gc/program.js';
import { mutatedSteps } from '../engine/mutate.js';
import { chunkSizes, type Reducer, smaller, withoutRange } from '../engine/reducer.js';

type Steps = readonly GcStep[];
type Edits = Generator<() => Steps>;

const programOf = (operations: Steps): GcProgram => ({ kind: 'gc', operations });

/** Edits that try every pair of lines wait until a program is this short. */
const FEW_LINES = 25;
const AMOUNTS = ['references', 'words', 'variant', 'index', 'number', 'work', 'times'] as const;
const MANY_LINES = 2000;
const MOST_MUTANT_WORDS = 300_000;

export const withRepeatsUpTo = (most: number, step: GcStep): GcStep =>
  step.type === 'repeat' && step.times > most ? { ...step, times: most } : step;

/** Every program is valid, so any line can go and any number can fall. */
export const gcReducer: Reducer<GcProgram> = {
  removals: [
    {
      count: ({ operations }) => operations.length,
      without: ({ operations }, from, to) => programOf(withoutRange(operations, from, to)),
    },
  ],
  *shortcuts({ operations }) {
    const longest = operations.reduce((most, step) => Math.max(most, step.type === 'repeat' ? step.times : 0), 0);
    for (let most = 2; most < longest; most *= 4)
      yield () => programOf(operations.map((step) => withRepeatsUpTo(most, step)));
  },
  *edits({ operations }) {
    const kinds = [
      ...(operations.length > 4 * FEW_LINES ? [] : [moreRounds]),
      smallerNumbers,
      ...(operations.length > FEW_LINES || linesRun(operations) > 2 * MANY_LINES ? [] : [fewerLines]),
      ...(operations.length > FEW_LINES ? [] : [lowerRoots]),
    ];
    for (const kind of kinds) for (const edit of kind(operations)) yield () => programOf(edit());
  },
  mutant(program, dice, material) {
    const steps = mutatedSteps(
      program.operations,
      dice,
      { ...material, donor: material.donor.operations },
      AMOUNTS,
    ).map(inRange);
    const words = linesRun(steps, (step) =>
      'words' in step ? 1 + step.words + step.references : step.type === 'collect' ? 500 : 1,
    );
    return words <= MOST_MUTANT_WORDS ? programOf(steps) : program;
  },
  renamed: (program) => program,
  isValid: () => true,
};

function inRange(step: GcStep): GcStep {
  const clamped = AMOUNTS.filter((name) => name in step).map((name) => [
    name,
    Math.max(OPERANDS[name], Math.min(MAX_WORD, Math.floor(operandOf(step, name) as number))),
  ]);
  return { ...step, ...Object.fromEntries(clamped) };
}

/** Many lines may be there only to fill the heap, which fewer do as well in more rounds. */
function* moreRounds(steps: Steps): Edits {
  if (linesRun(steps) > MANY_LINES) return;
  const hasLoop = loopEnds(steps).size > 0;
  for (const size of chunkSizes(steps.length >> 1)) {
    for (let from = 0; from < steps.length; from += size) {
      const rest = withoutRange(steps, from, from + size);
      if (hasLoop) yield () => rest.map((step) => (step.type === 'repeat' ? { ...step, times: 3 * step.times } : step));
      if (steps.length - rest.length > 2) yield () => [{ type: 'repeat', times: 16 }, ...rest, { type: 'done' }];
    }
  }
}

function* smallerNumbers(steps: Steps): Edits {
  for (const [start, end] of loopEnds(steps)) {
    const body = steps.slice(start + 1, end);
    for (const rounds of body.length === 1 ? [body, [...body, ...body]] : [body])
      yield () => steps.toSpliced(start, end + 1 - start, ...rounds);
  }
  // A field is named by a store and by a load, which must change together.
  for (const index of new Set(steps.flatMap((step) => ('index' in step ? step.index : []))))
    for (const lower of smaller(index))
      yield () => steps.map((step) => ('index' in step && step.index === index ? { ...step, index: lower } : step));
  for (const [line, step] of steps.entries()) {
    for (const name of GC_STEPS[step.type].operands) {
      const least = OPERANDS[name];
      if (least === 'root' || name === 'id') continue;
      const old = operandOf(step, name) as number;
      // Each try of a long repeat is costly, and its last digits say little.
      const most = name === 'times' && old > MANY_LINES ? old - old / 8 : old;
      for (const value of smaller(old, least))
        if (value <= most) yield () => steps.with(line, { ...step, [name]: value });
    }
    if ('from' in step && step.from !== null) yield () => steps.with(line, { ...step, from: null });
  }
}

/** Takes out two lines; or up to three that only bring an object to another root, with the rest renamed. */
function* fewerLines(steps: Steps): Edits {
  for (let line = 0; line < steps.length; line++) {
    for (let end = line + 1; end <= Math.min(steps.length, line + 3); end++) {
      const roots = [...new Set(steps.slice(Math.max(0, line - 1), end).flatMap(rootsOf))];
      const rest = steps.slice(end);
      for (const from of roots) {
        for (const to of roots.filter((root) => root !== from)) {
          yield () => [...steps.slice(0, line), ...renamed(rest, { [from]: to })];
          if (from < to) yield () => [...steps.slice(0, line), ...renamed(rest, { [from]: to, [to]: from })];
        }
      }
    }
    // With one object fewer, an incremental collector needs one slice fewer to get as far.
    for (const [other, step] of steps.entries()) {
      if (step.type === 'repeat' && step.times > 1)
        yield () => withoutRange(steps.with(other, { ...step, times: step.times - 1 }), line, line + 1);
      if (step.type === 'step' && step.work > 1)
        yield () => withoutRange(steps.with(other, { ...step, work: step.work - 1 }), line, line + 1);
    }
    for (let other = line + 1; other < steps.length; other++)
      yield () => steps.filter((_, index) => index !== line && index !== other);
  }
}

function* lowerRoots(steps: Steps): Edits {
  const roots = [...new Set(steps.flatMap(rootsOf))];
  for (const from of roots)
    for (const to of new Set([...roots.keys(), ...roots])) if (to < from) yield () => renamed(steps, { [from]: to });
}

function renamed(steps: Steps, names: Readonly<Record<number, number>>): GcStep[] {
  return steps.map((step) => {
    const roots = GC_STEPS[step.type].operands.filter((name) => OPERANDS[name] === 'root');
    const changes = roots.map((name) => [name, names[operandOf(step, name) ?? -1] ?? operandOf(step, name)]);
    return { ...step, ...Object.fromEntries(changes) };
  });
}
