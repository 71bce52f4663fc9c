import type { Fault } from '../../properties/engine/fault.js';
import { type Hunt, hunt } from '../../properties/engine/hunt.js';
import { FAULTS } from '../../properties/families.js';
import { counted } from '../../properties/report/describe.js';
import { caseSize } from '../../spec/case.js';
import { badInput, quote } from '../../spec/errors.js';
import { withJobs } from '../jobs.js';
import { type Define, examples, jobsOption, outOption, seedOption, whole } from '../options.js';
import { type Outcome, progress, table } from '../output.js';
import { quantile } from '../quantile.js';
import { report } from '../reports/violations.js';

interface Options {
  readonly seed?: number;
  readonly seeds: number;
  readonly show?: string;
  readonly jobs?: number;
  readonly out: string;
}

export const defineFaults: Define = (command, act) => {
  command
    .description('hunt faults that were seeded on purpose, to measure the oracle; status 1 if one is missed')
    .argument('[name...]', 'faults to hunt (default: all)')
    .option('--show <name>', "print and save one fault's counterexample")
    .addOption(seedOption('1'))
    .option('--seeds <n>', 'hunt each with this many seeds in a row', whole(1, 10_000), 1)
    .addOption(jobsOption())
    .addOption(outOption())
    .action((names: string[], options: Options) =>
      act(() => (options.show === undefined ? huntAll(names, options) : show(faultNamed(options.show), options))),
    );
  examples(command, 'faults', 'faults --show extension-one-short', 'faults --seeds 20 --jobs');
};

function faultNamed(name: string): Fault {
  const fault = FAULTS.find((candidate) => candidate.name === name);
  if (!fault)
    throw badInput(`there is no fault ${quote(name)}. There are: ${FAULTS.map((known) => known.name).join(', ')}`);
  return fault;
}

interface Summary extends Pick<Fault, 'name' | 'level' | 'mistake'> {
  /** With every seed. */
  readonly found: boolean;
  readonly seedsFound: number;
  /** The seeds whose counterexample has no step or object to spare. */
  readonly seedsMinimal: number;
  /** The worst over the seeds, like `cases` and `size`. */
  readonly seconds: number;
  readonly cases: number;
  readonly size: number | null;
  readonly unit: 'object' | 'step';
  readonly rule: string | undefined;
}

function summaryOf({ name, level, mistake }: Fault, hunts: readonly Hunt[]): Summary {
  const found = hunts.flatMap(({ counterexample }) => counterexample ?? []);
  const seedsFound = hunts.filter(({ counterexample, vacuous }) => counterexample ?? vacuous).length;
  return {
    ...{
      name,
      level,
      mistake,
      found: seedsFound === hunts.length,
      seedsFound,
      seedsMinimal: hunts.filter(({ minimal }) => minimal).length,
      rule: found[0]?.violation.rule ?? (seedsFound > 0 ? 'vacuous' : undefined),
    },
    seconds: Number(Math.max(...hunts.map(({ seconds }) => seconds)).toFixed(3)),
    cases: Math.max(...hunts.map(({ cases }) => cases)),
    size: seedsFound > 0 ? Math.max(0, ...found.map((one) => caseSize(one.case))) : null,
    unit: found[0]?.case.kind === 'heap' ? 'object' : 'step',
  };
}

async function show(fault: Fault, { seed = 1, out }: Options): Promise<Outcome> {
  const result = await hunt(fault, seed);
  const shown = (await report(result.counterexample ? [result.counterexample] : [], out)).at(0);
  return {
    violated: !shown && !result.vacuous,
    json: { seed, faults: [{ ...summaryOf(fault, [result]), file: shown?.json.file }] },
    text: [
      `The seeded fault: ${fault.mistake}.`,
      '',
      shown?.text ?? (result.vacuous ? `The run is vacuous: ${result.vacuous}` : 'It was not found.'),
    ],
  };
}

const median = (values: readonly number[]): number | undefined => quantile(values, 0.5);

async function huntAll(names: readonly string[], { seed = 1, seeds, jobs = 1 }: Options): Promise<Outcome> {
  const faults = names.length > 0 ? names.map(faultNamed) : FAULTS;
  const hunts: Hunt[][] = [];
  await withJobs(jobs, async (pool) => {
    for (const fault of faults) {
      progress(`hunting ${fault.name}`);
      const results: Promise<Hunt>[] = [];
      for (let next = seed; next < seed + seeds; next++) {
        results.push(
          pool ? pool.run({ type: 'hunt', fault: fault.name, seed: next }) : Promise.resolve(await hunt(fault, next)),
        );
      }
      hunts.push(await Promise.all(results));
    }
  });
  const summaries = faults.map((fault, index) => summaryOf(fault, hunts[index]));
  const seconds = hunts.flat().map((one) => one.seconds);
  const sizes = (ofHeaps: boolean): number[] =>
    hunts
      .flat()
      .flatMap(({ counterexample }) =>
        counterexample && (counterexample.case.kind === 'heap') === ofHeaps ? [caseSize(counterexample.case)] : [],
      );
  const overall = {
    medianSeconds: median(seconds),
    worstSeconds: Math.max(...seconds),
    medianObjects: median(sizes(true)),
    medianSteps: median(sizes(false)),
  };
  const rows = summaries.map(({ name, level, seedsFound, seconds, cases, size, unit, rule }) => {
    return [
      `${seedsFound === seeds ? '✓' : '✗'} ${name}`,
      level,
      `${seedsFound}/${seeds}`,
      seconds.toFixed(2),
      cases,
      size === null ? '' : counted(size, unit),
      rule ?? '',
    ];
  });
  return {
    violated: summaries.some(({ found }) => !found),
    json: { seed, seeds, faults: summaries, ...overall },
    text: [
      ...table([['fault', 'level', 'found', 'seconds', 'cases', 'size', 'rule'], ...rows]),
      '',
      `${summaries.filter(({ found }) => found).length} of ${faults.length} found${seeds > 1 ? ' with every seed; the table has the worst of each' : ''}.`,
      `Seconds to find and shrink: median ${overall.medianSeconds?.toFixed(2)}, worst ${overall.worstSeconds.toFixed(2)}. Median size: ${overall.medianObjects ?? 'no'} objects, ${overall.medianSteps ?? 'no'} steps.`,
      `Minimal, in that no single step or object can go: ${hunts.flat().filter(({ minimal }) => minimal).length} of ${counted(seconds.length, 'hunt')}.`,
    ],
  };
}
