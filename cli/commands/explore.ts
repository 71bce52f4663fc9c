import { availableParallelism } from 'node:os';
import { EXPLORABLE, type Exploration, explore } from '../../properties/explore.js';
import { counted } from '../../properties/report/describe.js';
import { withJobs } from '../jobs.js';
import { type Define, examples, jobsOption, outOption, whole } from '../options.js';
import { type Outcome, progress } from '../output.js';
import { report } from '../reports/violations.js';

interface Options {
  readonly objects: number;
  readonly jobs?: number;
  readonly out: string;
}

export const defineExplore: Define = (command, act) => {
  command
    .description('check every case within a small bound')
    .argument('[name...]', `built-in subjects or seeded faults (default: ${EXPLORABLE.join(', ')})`)
    .option('--objects <n>', 'the most objects in a heap; 4 makes 15 million heaps, and uses all cores', whole(0, 4), 3)
    .addOption(jobsOption())
    .addOption(outOption())
    .action((names: string[], options: Options) => act(() => run(names.length > 0 ? names : EXPLORABLE, options)));
  examples(command, 'explore', 'explore src --objects 4', 'explore kappa-plus-one');
};

async function run(
  names: readonly string[],
  { objects, jobs = objects > 3 ? availableParallelism() : 1, out }: Options,
): Promise<Outcome> {
  const results = await withJobs(jobs, (pool) =>
    explore(names, {
      objects,
      onProgress: progress,
      sieve: pool && ((subjects, bound, from, to) => pool.run({ type: 'sieve', subjects, bound, from, to })),
    }),
  );
  const violations = await report(
    results.flatMap(({ counterexamples }) => counterexamples),
    out,
  );
  return {
    violated: violations.length > 0,
    json: {
      cases: results.reduce((sum, { cases }) => sum + cases, 0),
      violations: violations.map(({ json }) => json),
      explorations: results.map(({ counterexamples, ...rest }) => rest),
    },
    text: [...results.flatMap(linesOf), '', ...violations.map(({ text }) => text)],
  };
}

function linesOf({ subject, bound, cases, heaps, states, schedules, counterexamples }: Exploration): string[] {
  const counts = [
    counted(cases, 'case'),
    heaps !== undefined && heaps !== cases && counted(heaps, 'heap'),
    states !== undefined && counted(states, 'state'),
    schedules !== undefined && `${schedules.toLocaleString('en-US')} schedules`,
  ];
  return [`${counterexamples.length > 0 ? '✗' : '✓'} ${subject}: ${counts.filter(Boolean).join(', ')}`, `    ${bound}`];
}
