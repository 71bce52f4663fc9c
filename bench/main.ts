import { rmSync } from 'node:fs';
import { cpus } from 'node:os';
import { Argument, Command, Option } from 'commander';
import { duration, whole } from '../cli/options.js';
import { print, printJson, progress, table } from '../cli/output.js';
import { CONTESTANTS } from './contest/contestants.js';
import { Bench, type Group } from './group.js';
import type { ContestOptions } from './groups/contest.js';
import type { Spread } from './measure.js';

const GROUPS: Readonly<Record<string, () => Promise<Group>>> = {
  collection: async () => (await import('./groups/collection.js')).collection,
  allocation: async () => (await import('./groups/allocation.js')).allocation,
  gc: async () => (await import('./groups/gc.js')).gc,
  'stress-loop': async () => (await import('./groups/stress-loop.js')).stressLoop,
  contest: async () => (await import('./groups/contest.js')).contest(command.opts<ContestOptions>()),
  oracle: async () => (await import('./groups/oracle.js')).oracle,
};

const command: Command = new Command('npm run bench --')
  .addArgument(new Argument('[group...]', 'the default is all but the contest').choices(Object.keys(GROUPS)))
  .option('--rounds <n>', 'timed rounds after the warm-up', whole(1), 15)
  .addOption(new Option('--time <time>', 'contest: the time for each run').argParser(duration).default(10_000, '10s'))
  .option('--seed <n>', 'contest: the seed of each run', whole(1, 2 ** 31 - 1), 1)
  .option('--faults <part...>', 'contest: only the faults with one of these in their names')
  .addOption(new Option('--contestants <name...>', 'contest: only these').choices(CONTESTANTS))
  .option('--json', 'print one JSON object')
  .parse();
const { rounds, json } = command.opts<{ rounds: number; json?: boolean }>();
const names = command.args.length > 0 ? command.args : Object.keys(GROUPS).filter((name) => name !== 'contest');
const groups = await Promise.all(names.map((name) => GROUPS[name]()));

const bench = new Bench(rounds);
try {
  for (const group of groups) await group.measure(bench);
} finally {
  progress('');
  rmSync(bench.scratch, { recursive: true });
}

const { results, more, tables, skipped } = bench;
const all: Record<string, Spread | undefined> = Object.assign({}, ...Object.values(results));
const ratios = groups
  .flatMap((group) => Object.entries(group.ratios))
  .flatMap(([name, [above, below, target, factor = 1]]) => {
    const value = ((all[above]?.median ?? Number.NaN) / (all[below]?.median ?? Number.NaN)) * factor;
    return Number.isNaN(value) ? [] : [{ name, value: Number(value.toFixed(3)), target }];
  });
const machine = `${cpus().length} × ${cpus()[0]?.model}, Node ${process.versions.node}`;
const rounded = (value: number): number => Number(value.toPrecision(3));

if (json)
  await printJson({
    machine,
    ratios: Object.fromEntries(ratios.map(({ name, value }) => [name, value])),
    results,
    ...more,
    ...tables,
    skipped,
  });
else {
  await print(
    [
      machine,
      ...Object.entries(results).flatMap(([title, spreads]) => [
        '',
        title,
        ...table([
          ['', 'median', 'quartiles'],
          ...Object.entries(spreads).map(([name, { median, low, high }]) => [
            `  ${name}`,
            rounded(median),
            `${rounded(low)} to ${rounded(high)}`,
          ]),
        ]),
      ]),
      ...Object.entries(tables).flatMap(([title, rows]) => ['', title, ...table(rows)]),
      '',
      ...Object.entries(more).map(
        ([title, figures]) =>
          `${title}: ${Object.entries(figures)
            .map(([name, value]) => `${name} ${rounded(value)}`)
            .join(', ')}`,
      ),
      '',
      ...table([
        ...(ratios.length > 0 ? [['ratio', 'measured', 'target', '']] : []),
        ...ratios.map(({ name, value, target }) => [
          name,
          value.toFixed(2),
          `≤ ${target}`,
          value <= target ? 'met' : 'missed',
        ]),
      ]),
      ...skipped.map((reason) => `Skipped ${reason}`),
    ].join('\n'),
  );
}
