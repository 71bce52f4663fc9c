import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Argument, Command } from 'commander';
import { whole } from '../cli/options.js';
import { print, printJson, progress, table, warn } from '../cli/output.js';
import { operationLine } from '../spec/short-term/trace-text.js';
import { tickLatency } from './allocation.js';
import { steadyLog } from './checking.js';
import { race, type Spread } from './measure.js';
import { paperAverage, syntheticHeap } from './synthetic-heap.js';

/** Each ratio: its numerator and denominator, its target, and a factor for unequal work. */
const RATIOS: Readonly<Record<string, readonly [string, string, number, number?]>> = {
  srcVsLisp2: ['src', 'lisp2', 0.77],
  srcVsC: ['src', 'C Lisp2', 1],
  srcVsHotspot: ['src', 'HotSpot serial', 0.5],
  parallelVsSerial: ['src-parallel at 10M', 'src at 10M', 0.7],
  compactFitVsMalloc: ['compact-fit', 'glibc churn', 1.5],
  shortTermVsMalloc: ['short-term', 'glibc periods', 1.5],
  regionVsMalloc: ['regions', 'glibc periods', 0.5],
  compactAtTenTimes: ['src at 10M', 'src', 1.5, 0.1],
  oracleAtTenTimes: ['100,000 live', '10,000 live', 2],
};
const GROUPS = ['collection', 'allocation', 'oracle'];

const command = new Command('npm run bench --')
  .addArgument(new Argument('[group...]', 'the default is all').choices(GROUPS))
  .option('--rounds <n>', 'timed rounds after the warm-up', whole(1), 15)
  .option('--json', 'print one JSON object')
  .parse();
const { rounds, json } = command.opts<{ rounds: number; json?: boolean }>();
const groups = command.args.length > 0 ? command.args : GROUPS;

const inCheckout = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const ours = (...args: string[]): string[] => [process.execPath, inCheckout('dist/bench/contestant.js'), ...args];
const scratch = mkdtempSync(join(tmpdir(), 'heap-oracle-bench-'));
const results: Record<string, Record<string, Spread>> = {};
const skipped: string[] = [];
const more: Record<string, Record<string, number>> = {};

/** A peer as a contestant, or as none if it cannot be built. */
function peer(name: string, [compiler, ...args]: string[], run: string[]): Record<string, string[]> {
  const { error, status, stderr } = spawnSync(compiler, args, { encoding: 'utf8' });
  if (status === 0) return { [name]: run };
  skipped.push(`${name}: ${error ? `there is no ${compiler}` : `${compiler} failed: ${stderr}`}`);
  warn(`skipped ${skipped.at(-1)}`);
  return {};
}

function cPeer(name: string, source: string, run: (program: string) => string[]): Record<string, string[]> {
  const program = join(scratch, name.replace(/\W/g, '-'));
  return peer(name, [process.env.CC ?? 'cc', '-O2', '-o', program, inCheckout(source)], run(program));
}

async function collection(): Promise<void> {
  const { memory, heapEnd } = syntheticHeap(paperAverage(1e6), 0);
  const image = join(scratch, 'heap');
  writeFileSync(
    image,
    Buffer.concat([Int32Array.of(memory.length, heapEnd), memory].map(({ buffer }) => Buffer.from(buffer))),
  );
  const java = [
    'java',
    '-XX:+UseSerialGC',
    '-Xms1g',
    '-Xmx1g',
    '-Xmn400m',
    '-XX:MarkSweepDeadRatio=0',
    '-cp',
    scratch,
    'FullCollection',
    image,
  ];
  results['Milliseconds for a full collection of 1 million live objects, or of 10 million'] = await race(
    'collection',
    {
      ...Object.fromEntries(
        ['src', 'lisp2', 'jonkers', 'compressor'].map((name) => [name, ours('collect', name, '1e6')]),
      ),
      ...cPeer('C Lisp2', 'bench/baselines/lisp2.c', (program) => [program, image]),
      ...peer('HotSpot serial', ['javac', '-d', scratch, inCheckout('bench/baselines/FullCollection.java')], java),
      'src at 10M': ours('collect', 'src', '1e7'),
      'src-parallel at 10M': ours('collect', 'src-parallel', '1e7'),
    },
    rounds,
  );
}

async function allocation(): Promise<void> {
  const glibc = (program: string): Record<string, string[]> =>
    cPeer(`glibc ${program}`, 'bench/baselines/malloc.c', (path) => [path, program]);
  results['Nanoseconds for a free and a malloc'] = await race(
    'churn',
    { 'compact-fit': ours('compact-fit'), ...glibc('churn'), '@thi.ng/malloc': ours('thi-ng') },
    rounds,
  );
  results['Nanoseconds for the whole life of an object'] = await race(
    'periods',
    { 'short-term': ours('periods', 'objects'), regions: ours('periods', 'regions'), ...glibc('periods') },
    rounds,
  );
  for (const mode of ['eager', 'lazy'] as const) more[`Microseconds for a tick, ${mode}`] = tickLatency(mode);
}

async function oracle(): Promise<void> {
  const few = Math.ceil(rounds / 5);
  results['Microseconds for a checked step'] = await race(
    'steps',
    { '10,000 live': ours('steps', '1e4'), '100,000 live': ours('steps', '1e5') },
    few,
    1,
  );
  results['Checked steps a second, generation included'] = await race(
    'campaigns',
    {
      'an allocator in process': ours('campaign', 'module', inCheckout('examples/typescript/allocator.ts')),
      'compact-fit, exact': ours('campaign', 'name', 'compact-fit'),
      'short-term, exact': ours('campaign', 'name', 'short-term'),
      ...cPeer('an allocator over the protocol', 'examples/c/allocator.c', (program) =>
        ours('campaign', 'exec', program),
      ),
    },
    few,
    1,
  );
  progress('a log of a million operations');
  const log = join(scratch, 'million.trace');
  writeFileSync(log, steadyLog(1e5, 1e6).map(operationLine).join('\n'));
  const reportPeak = "data:text/javascript,process.on('exit',()=>console.error(process.resourceUsage().maxRSS))";
  const start = performance.now();
  const { status, stderr } = spawnSync(
    process.execPath,
    ['--import', reportPeak, inCheckout('cli/bin.mjs'), 'run', log],
    { encoding: 'utf8' },
  );
  if (status !== 0) throw new Error(stderr);
  more['`run` on a million operations with 100,000 live blocks'] = {
    seconds: (performance.now() - start) / 1000,
    'peak MB': Math.max(...stderr.split('\n').map(Number)) / 1024,
  };
}

try {
  for (const [name, measure] of Object.entries({ collection, allocation, oracle }))
    if (groups.includes(name)) await measure();
} finally {
  progress('');
  rmSync(scratch, { recursive: true });
}

const all: Record<string, Spread | undefined> = Object.assign({}, ...Object.values(results));
const ratios = Object.entries(RATIOS).flatMap(([name, [above, below, target, factor = 1]]) => {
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
      '',
      ...Object.entries(more).map(
        ([title, figures]) =>
          `${title}: ${Object.entries(figures)
            .map(([name, value]) => `${name} ${rounded(value)}`)
            .join(', ')}`,
      ),
      '',
      ...table([
        ['ratio', 'measured', 'target', ''],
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
