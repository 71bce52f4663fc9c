import { spawnSync } from 'node:child_process';
import { figure, progress, warn } from '../../cli/output.js';
import { quantile } from '../../cli/quantile.js';
import { CONTESTANTS, type Contestant, type Find, Ring } from '../contest/contestants.js';
import { correctSource, faultySource, readFaults } from '../contest/faults.js';
import { type Group, inCheckout } from '../group.js';

export interface ContestOptions {
  /** Milliseconds for each run. */
  readonly time: number;
  readonly seed: number;
  /** Parts of the names of the faults to run. */
  readonly faults?: readonly string[];
  readonly contestants?: readonly Contestant[];
}

type Row = ReadonlyMap<Contestant, Find | undefined>;

const FOLDER = inCheckout('bench/contest');

const median = (values: number[]): number => quantile(values, 0.5);

const cell = (find: Find | undefined): string => (find ? `${find.seconds.toFixed(2)} s, ${figure(find.steps)}` : '-');

function medians(rows: readonly Row[], contestant: Contestant): string {
  const finds = rows.flatMap((row) => row.get(contestant) ?? []);
  if (finds.length === 0) return cell(undefined);
  return cell({ seconds: median(finds.map(({ seconds }) => seconds)), steps: median(finds.map(({ steps }) => steps)) });
}

export const contest = ({ time, seed, faults: parts, contestants = CONTESTANTS }: ContestOptions): Group => ({
  ratios: {},
  async measure(bench) {
    const all = readFaults(FOLDER);
    const unknown = parts?.find((part) => !all.some(({ name }) => name.includes(part)));
    if (unknown !== undefined) throw new Error(`no fault in bench/contest/faults.json has "${unknown}" in its name`);
    if (spawnSync('clang', ['--version']).error) {
      bench.skipped.push('the contest: there is no clang');
      return;
    }
    const faults = all.filter(({ name }) => parts?.some((part) => name.includes(part)) ?? true);
    const ring = new Ring(inCheckout(''), bench.scratch);
    const runAll = async (name: string, source: string): Promise<Row> => {
      const row = new Map<Contestant, Find | undefined>();
      for (const contestant of contestants) {
        progress(`${name}: ${contestant}`);
        row.set(contestant, await ring.run(contestant, source, time / 1000, seed));
      }
      // The whole takes long, so a run that is stopped still leaves its rows.
      warn(`${name}: ${contestants.map((contestant) => `${contestant} ${cell(row.get(contestant))}`).join('; ')}`);
      return row;
    };

    const controls: Row[] = [];
    for (const file of new Set(faults.map(({ file }) => file)))
      controls.push(await runAll(`${file}, correct`, correctSource(FOLDER, file)));
    const rows: Row[] = [];
    for (const fault of faults) rows.push(await runAll(fault.name, faultySource(FOLDER, fault)));

    const common = rows.filter((row) => [...row.values()].every(Boolean));
    const count = (among: readonly Row[]): number[] =>
      contestants.map((contestant) => among.filter((row) => row.get(contestant)).length);
    bench.tables['Seconds to the first failure, and steps of the case'] = [
      ['', ...contestants],
      ...faults.map(({ name }, index) => [name, ...contestants.map((each) => cell(rows[index].get(each)))]),
    ];
    bench.tables[`The contest, with ${time / 1000} s for each run and seed ${seed}`] = [
      ['', ...contestants],
      [`faults found, of ${rows.length}`, ...count(rows)],
      [`false alarms, of ${controls.length}`, ...count(controls)],
      ['medians of its own finds', ...contestants.map((each) => medians(rows, each))],
      [`medians of the ${common.length} that all found`, ...contestants.map((each) => medians(common, each))],
    ];
  },
});
