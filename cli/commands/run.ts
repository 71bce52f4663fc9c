import { Option } from 'commander';
import { refusalIn } from '../../model/refusal.js';
import { initialMemory } from '../../model/short-term/machine.js';
import { checkFor } from '../../properties/engine/campaign.js';
import { examine, OWN_TIMEOUT_MS } from '../../properties/engine/check.js';
import { Judge } from '../../properties/engine/judge.js';
import { shrink } from '../../properties/engine/shrink.js';
import { writeWhole } from '../../properties/engine/store.js';
import { builtInChecks } from '../../properties/families.js';
import { counted } from '../../properties/report/describe.js';
import type { Frame } from '../../properties/report/page.js';
import { memoryTarget } from '../../properties/short-term/adapters/our-memories.js';
import type { Transition } from '../../properties/short-term/level.js';
import { type TraceCheckOptions, traceChecks } from '../../properties/short-term/trace-check.js';
import { badInput, OracleError } from '../../spec/errors.js';
import {
  CONFIG_CHOICES,
  configWith,
  type MemoryConfig,
  WASTE_KINDS,
  type WasteKind,
} from '../../spec/short-term/config.js';
import type { Operation, TraceCase } from '../../spec/short-term/trace.js';
import { settingFrom } from '../../spec/short-term/trace-text.js';
import { kebabCase } from '../../spec/words.js';
import { type PlainFile, plainly, portLog } from '../log-to-short-term.js';
import { type Define, examples, htmlOption, outOption, parsed, whole } from '../options.js';
import { figure, type Outcome, progress, table } from '../output.js';
import { readTraceFile } from '../readers/files.js';
import { nameOf, withInput } from '../readers/input.js';
import { frameCollector, runPage } from '../reports/run-page.js';
import { type Reported, report } from '../reports/violations.js';
import { RunFigures } from '../run-figures.js';

interface Options extends Partial<Omit<MemoryConfig, 'kappa'>> {
  readonly kappa?: number[];
  readonly tickEvery?: number;
  readonly pid?: number;
  readonly html?: string;
  readonly json?: boolean;
  readonly out: string;
}

interface Run {
  readonly trace: TraceCase;
  readonly figures: RunFigures;
  readonly violation?: Reported;
}

export const defineRun: Define = (command, act) => {
  command
    .description('run a trace or a malloc log on model and implementation, and report the memory that it takes')
    .argument('<file>', 'a typed trace, a valgrind or mtrace log, or a malloc-lab trace; - for standard input');
  for (const [key, choices] of Object.entries(CONFIG_CHOICES)) {
    command.addOption(
      new Option(`--${kebabCase(key)} <choice>`, `overrides the trace's config (default: ${choices[0]})`).choices(
        choices,
      ),
    );
  }
  command
    .option(
      '--kappa <list>',
      'not-full pages allowed in a class; several, such as 1,2,inf, are compared',
      parsed((list) => list.split(',').map((word) => settingFrom('kappa', word.trim()) as number)),
    )
    .option(
      '--page-bytes <n>',
      "compact-fit's page size (default: 16384)",
      parsed((word) => settingFrom('pageBytes', word) as number),
    )
    .option('--tick-every <n>', "turn a log's frees into refreshes, with a tick after every n calls", whole(1))
    .option('--pid <pid>', 'keep one process of a valgrind log', whole(1))
    .addOption(htmlOption())
    .addOption(outOption())
    .action((file: string, options: Options) => act(() => run(file, options)));
  examples(
    command,
    'run my.trace --collection lazy',
    'run program.valgrind.log --kappa 1,2,4,inf',
    'run program.mtrace --tick-every 100 --html memory.html',
  );
};

async function run(path: string, options: Options): Promise<Outcome> {
  const { kappa, tickEvery, pid, html, out, json: _, ...overrides } = options;
  progress(`reading ${nameOf(path)}`);
  const read = plainly(await withInput(path, (input) => readTraceFile(input, pid)), nameOf(path));
  const config = configWith({ ...read.trace.config, ...overrides });
  const isPlain = (operation: Operation): boolean =>
    ['malloc', 'realloc', 'free'].includes(operation.type) &&
    Object.keys(operation).every((key) => ['type', 'object', 'size'].includes(key));
  if (tickEvery !== undefined && !read.trace.operations.every(isPlain))
    throw badInput(
      '--tick-every is for programs of plain malloc, realloc and free, and this has other steps',
      nameOf(path),
    );
  const needsPort = tickEvery !== undefined || (read.format !== 'trace' && config.allocator !== 'compact-fit');
  const file = needsPort ? portLog(read, config.allocator, tickEvery) : read;
  const runs: Run[] = [];
  const steps = file.trace.operations.length;
  const frames: Frame[] = [];
  for (const value of kappa ?? [config.kappa]) {
    const draw = html !== undefined && runs.length === 0 ? frameCollector(steps, frames) : undefined;
    runs.push(await runOnce(path, file, { ...config, kappa: value }, options, draw));
  }
  const title = `${nameOf(path)}: ${counted(steps, 'step')} on ${config.allocator}, ${config.collection} collection`;
  const summary = [...comparison(runs), '', ...file.notes.map((note) => `Note: ${note}.`)];
  const plotted = runs.map(({ trace, figures }) => ({ name: `κ = ${figure(trace.config.kappa)}`, figures }));
  if (html !== undefined) writeWhole(html, runPage(title, summary.join('\n').trimEnd(), plotted, frames));
  const violations = runs.flatMap(({ violation }) => violation ?? []);
  const results = runs.map(jsonOf);
  return {
    violated: violations.length > 0,
    json: {
      format: file.format,
      steps,
      ...results[0],
      runs: runs.length > 1 ? results : undefined,
      notes: file.notes,
      violations: violations.map(({ json }) => json),
    },
    text: [
      title,
      '',
      ...summary,
      ...(violations.length > 0
        ? violations.map(({ text }) => text)
        : ['✓ the implementation equals the model after every step']),
    ],
  };
}

async function runOnce(
  path: string,
  file: PlainFile,
  config: MemoryConfig,
  { out, html, json = false }: Options,
  draw: TraceCheckOptions['onTransition'],
): Promise<Run> {
  const trace = { ...file.trace, config };
  const keeps = { curves: html !== undefined, lists: json || html !== undefined };
  let figures = new RunFigures(initialMemory(config));
  const onTransition = (transition: Transition, step: number): void => {
    const refusal = refusalIn(transition.events);
    if (refusal) throw new OracleError(refusal.code, refusal.reason, `${nameOf(path)}, line ${file.lines[step - 1]}`);
    if (step === 1) figures = new RunFigures(transition.before, keeps);
    if (step % 1024 === 0)
      progress(`κ = ${figure(config.kappa)}: step ${figure(step)} of ${figure(trace.operations.length)}`);
    figures.follow(transition, step);
    draw?.(transition, step);
  };
  const violation = await examine(
    traceChecks(memoryTarget('run'), { onTransition })[0],
    trace,
    new Judge(),
    OWN_TIMEOUT_MS,
  );
  const builtIn = violation && checkFor(['short-term', 'regions', 'reaps'].flatMap(builtInChecks), trace);
  return {
    trace,
    figures,
    violation: violation && builtIn && (await report([await shrink(builtIn, trace, violation)], out))[0],
  };
}

function jsonOf({ trace, figures }: Run): object {
  const { peakLiveBytes, peakPages, largeBlocks, remapped, freed, moved } = figures;
  return {
    kappa: trace.config.kappa,
    peakLiveBytes,
    peakPages,
    largeBlocks,
    remapped,
    atPeak: figures.atPeak(),
    atEnd: figures.atEnd(),
    freed,
    moved,
  };
}

function comparison(runs: readonly Run[]): string[] {
  const columns = runs.map(({ trace, figures }) => ({
    config: trace.config,
    figures,
    peak: figures.atPeak(),
    end: figures.atEnd(),
  }));
  const row = (title: string, cell: (column: (typeof columns)[number]) => number | string): (string | number)[] => [
    title,
    ...columns.map(cell),
  ];
  const waste = (Object.keys(WASTE_KINDS) as WasteKind[]).map((kind) =>
    row(`  waste: ${kebabCase(kind)}`, ({ peak }) => peak.waste[kind]),
  );
  return table([
    row('', ({ config }) => `κ = ${figure(config.kappa)}`),
    row('peak net bytes', ({ figures }) => figures.peakLiveBytes),
    row('peak gross bytes', ({ peak }) => peak.grossBytes),
    row('  net at that step', ({ peak }) => peak.netBytes),
    ...waste.filter((cells) => cells.slice(1).some((bytes) => bytes !== 0)),
    row('peak pages', ({ figures }) => figures.peakPages),
    row('blocks larger than a page', ({ figures }) => figures.largeBlocks),
    row('objects freed', ({ figures }) => figures.freed.length),
    row('objects moved', ({ figures }) => figures.moved.length),
    ...(columns[0].config.compaction === 'non-moving'
      ? [row('block-table moves', ({ figures }) => figures.remapped)]
      : []),
    row('net bytes at the end', ({ end }) => end.netBytes),
    row('gross bytes at the end', ({ end }) => end.grossBytes),
  ]);
}
