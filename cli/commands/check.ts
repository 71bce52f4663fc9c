import {
  type CampaignOptions,
  checkFor,
  type Executor,
  type Report,
  randomSeed,
  runCampaign,
} from '../../properties/engine/campaign.js';
import type { Check } from '../../properties/engine/check.js';
import { SKIPPED_STEP } from '../../properties/engine/check.js';
import { corpusIn } from '../../properties/engine/corpus.js';
import { Store } from '../../properties/engine/store.js';
import type { Case } from '../../spec/case.js';
import { layOut } from '../../spec/compaction/graph.js';
import { badInput } from '../../spec/errors.js';
import type { RuleName } from '../../spec/rules.js';
import { wholeFrom } from '../../spec/words.js';
import { introductionOf } from '../found.js';
import type { Where } from '../job.js';
import { inNewJob, type JobPool, withJobs } from '../jobs.js';
import {
  type Define,
  duration,
  examples,
  jobsOption,
  outOption,
  parsed,
  seedOption,
  skipOption,
  timeoutOption,
  whole,
  withSubjectOptions,
} from '../options.js';
import { figure, type Outcome, progress, warn } from '../output.js';
import { formatOf, isHeapFormat, readGcFile, readHeapFile, readTraceFile } from '../readers/files.js';
import { withInput } from '../readers/input.js';
import { campaignLines } from '../reports/campaign.js';
import { report, witnessFor } from '../reports/violations.js';
import { flagsOf, loadSubjects, type Source, sourceOf } from '../subjects.js';

interface Options extends Omit<Source, 'names'>, Pick<CampaignOptions, 'seed' | 'runs' | 'shard'> {
  readonly time?: number;
  readonly timeout?: number;
  readonly jobs?: number;
  readonly skip?: RuleName[];
  readonly case?: string[];
  readonly out: string;
}

const shard = parsed<CampaignOptions['shard']>((word) => {
  const [index, count, ...rest] = word.split('/');
  if (count === undefined || rest.length > 0) throw badInput('it must be I/N, such as 2/4');
  return { count: wholeFrom(count, 'N', 1, 10_000), index: wholeFrom(index, 'I', 1, Number(count)) };
});

export const defineCheck: Define = (command, act) => {
  withSubjectOptions(command)
    .description('check the built-in subjects, or your own, on generated cases')
    .argument('[name...]', 'subjects to check (default: all)')
    .addOption(seedOption('random'))
    .option('--runs <n>', 'generated cases for each check (default: 1000, or 0 with --case)', whole(0))
    .option('--time <time>', 'how long the whole run takes, shrinking included, such as 30 or 5m', duration)
    .addOption(jobsOption())
    .option('--shard <i/n>', 'run only the i-th of n parts of the campaign', shard)
    .option(
      '--case <file>',
      'use a trace, malloc log or heap of your own; may be repeated',
      (file: string, files: string[] = []) => [...files, file],
    )
    .addOption(skipOption())
    .addOption(timeoutOption())
    .addOption(outOption())
    .action((names: string[], options: Options) => act(() => check(sourceOf(options, names), options)));
  examples(
    command,
    'check src --seed 42',
    'check --library libmine.so --prefix my_',
    'check --module my-allocator.ts',
    'check --exec ./my-allocator --time 5m --jobs',
  );
};

async function check(source: Source, options: Options): Promise<Outcome> {
  if (options.shard && options.seed === undefined)
    warn('--shard without --seed: each shard takes a part of a different campaign');
  const { seed = randomSeed(), out } = options;
  const flags = flagsOf(source);
  const cases: Case[] = [];
  for (const file of options.case ?? []) cases.push(await readCase(file));
  const deadline = performance.timeOrigin + (options.time ?? Number.POSITIVE_INFINITY);
  const store = new Store(out, warn);
  const saved = store.load();
  const subjects = await loadSubjects(source);
  cases.forEach((own, index) => {
    requireTaker(subjects.flat(), own, options.case?.[index]);
  });
  const campaign: CampaignOptions = {
    ...{ seed, cases, saved, shard: options.shard, skip: options.skip, timeoutMs: options.timeout },
    runs: options.runs ?? (cases.length > 0 && options.time === undefined ? 0 : undefined),
  };
  const reports: Report[] = [];
  await withJobs(options.jobs ?? 1, async (pool) => {
    for (const [index, checks] of subjects.entries()) {
      if (campaign.runs === 0 && cases.length > 0 && !cases.some((own) => checkFor(checks, own))) continue;
      // A time that the start has used up still gives a subject its share of a second.
      const timeMs =
        options.time &&
        Math.max(Math.min(options.time, 1000) / subjects.length, (deadline - Date.now()) / (subjects.length - index));
      const executor = {
        ...executorFor(source, index, checks, pool),
        ...witnessFor(store),
        corpus: corpusIn(out, warn),
      };
      reports.push(await runCampaign(checks, { ...campaign, timeMs }, executor));
    }
  });
  const violations = await report(
    reports.flatMap(({ counterexamples }) => counterexamples),
    store,
    { checks: subjects.flat(), flags, deadline: Math.max(deadline, Date.now()) + 500 },
  );
  const skipped =
    campaign.runs === 0 ? reports.reduce((sum, { situations }) => sum + (situations[SKIPPED_STEP] ?? 0), 0) : 0;
  if (skipped > 0)
    warn(
      `${figure(skipped)} steps were left out: they misuse memory, are outside the subject's limits, or follow a request that it refused`,
    );
  const introduction = introductionOf(subjects[0]);
  return {
    violated: violations.length > 0 || reports.some(({ vacuous }) => vacuous.length > 0),
    json: {
      ...introduction.json,
      seed,
      violations: violations.map(({ json }) => json),
      subjects: reports.map(({ counterexamples, ...rest }) => rest),
    },
    text: [
      ...introduction.text,
      ...reports.flatMap((one) => campaignLines(one, flags.length > 0 || subjects.length === 1)),
      ...violations.map(({ text }) => text),
    ],
  };
}

function executorFor(source: Source, subject: number, checks: readonly Check[], pool: JobPool | undefined): Executor {
  const start = performance.now();
  const where = (check: Check): Where => ({ source, subject, check: checks.indexOf(check) });
  return {
    jobs: pool && { count: pool.size, run: (check, batch) => pool.run({ type: 'batch', ...where(check), batch }) },
    inNewJob:
      checks[0].outside && !checks[0].remote
        ? (check, subjectCase, conditions) => inNewJob({ type: 'confirm', ...where(check), subjectCase, conditions })
        : undefined,
    onProgress({ name, cases, planned, steps, sites }) {
      const done = `${figure(cases)}${Number.isFinite(planned) ? ` of ${figure(planned)}` : ''} cases`;
      const speed = `${figure(Math.round((1000 * steps) / (performance.now() - start)))} steps/s`;
      progress(
        `${name}: ${done}, ${speed}${sites === undefined ? '' : `, coverage ${figure(sites)}`} (${checks[0].subject})`,
      );
    },
  };
}

function readCase(file: string): Promise<Case> {
  return withInput(file, async (input) => {
    if (formatOf(input) === 'gc') return readGcFile(input);
    const read = isHeapFormat(formatOf(input)) ? await readHeapFile(input) : await readTraceFile(input);
    for (const note of read.notes) warn(`${file}: ${note}`);
    if ('heap' in read) layOut(read.heap.graph);
    return 'heap' in read ? read.heap : read.trace;
  });
}

function requireTaker(checks: readonly Check[], own: Case, file: string | undefined): void {
  if (checkFor(checks, own)) return;
  const why =
    checks.find((check) => check.caseKind === own.kind)?.unfit?.(own) ??
    `it is a ${own.kind}, and the subject takes none`;
  throw badInput(`this cannot be the case: ${why}`, file);
}
