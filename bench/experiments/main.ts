import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, Option } from 'commander';
import { print, printJson, progress, table } from '../../cli/output.js';
import { readHeapFile } from '../../cli/readers/files.js';
import { withInput } from '../../cli/readers/input.js';
import { withReferencesCut } from '../../properties/compaction/figures.js';
import { writeWhole } from '../../properties/engine/store.js';
import { chart } from '../../properties/report/chart.js';
import { printable } from '../../properties/report/describe.js';
import { html, tableOf } from '../../properties/report/markup.js';
import { renderPage } from '../../properties/report/page.js';
import { layOut } from '../../spec/compaction/graph.js';
import type { Heap } from '../../spec/compaction/heap.js';
import type { Experiment } from './experiment.js';
import { reapsOnLogs } from './reaps.js';
import { readLog, recordLogs } from './record-logs.js';
import { realHeaps, syntheticBenchmarks } from './src.js';
import { movesAgainstKappa, pagesAgainstTicks, twoClocks } from './stroka.js';

const command = new Command('npm run experiments --')
  .argument('[heap...]', 'V8 snapshots or Java heap dumps to measure, besides the three that it makes')
  .option('--log <file...>', 'malloc logs to compare reaps on, besides the four that it records')
  .addOption(new Option('--only <part>', 'the default is all').choices(['stroka', 'reaps', 'src']))
  .option('--html <file>', 'where the page with the plots goes', 'reports/experiments.html')
  .option('--json', 'print one JSON object')
  .parse();
const options = command.opts<{ log?: string[]; only?: string; html: string; json?: boolean }>();

const notes = [
  'A V8 snapshot has no garbage, so 5% of its references are cut. A Java dump has its real garbage and its real order.',
];
const heaps: Record<string, Heap> = {};

async function read(name: string, path: string): Promise<void> {
  progress(`reading ${name}`);
  const { format, heap } = await withInput(path, readHeapFile);
  heaps[name] = layOut(withReferencesCut(heap.graph, format === 'v8' ? 0.05 : 0, 1));
}

async function src(): Promise<Experiment[]> {
  const dump = join(scratch, 'heap.hprof');
  const snapshotAfter = (script: string): string[] => [
    process.execPath,
    '-e',
    `${script}; v8.writeHeapSnapshot(process.argv[1])`,
    dump,
  ];
  const makers = {
    'Node, just started': snapshotAfter(''),
    'Node, with TypeScript loaded': snapshotAfter("require('typescript')"),
    'Java, after compiling a file': [
      'java',
      '-XX:+UseSerialGC',
      fileURLToPath(new URL('../../../bench/experiments/DumpHeap.java', import.meta.url)),
      dump,
    ],
  };
  for (const [name, [program, ...args]] of Object.entries(makers)) {
    rmSync(dump, { force: true });
    if (spawnSync(program, args).status === 0) await read(name, dump);
    else notes.push(`Skipped "${name}": ${basename(program)} is missing or failed.`);
  }
  for (const path of command.args) await read(basename(path), path);
  return [syntheticBenchmarks(), realHeaps(heaps, notes)];
}

async function reaps(): Promise<Experiment[]> {
  const skipped: string[] = [];
  const logs = await recordLogs(scratch, skipped);
  for (const path of options.log ?? []) logs[basename(path)] = await readLog(path);
  return [reapsOnLogs(logs, skipped)];
}

const stroka = (): Experiment[] => [pagesAgainstTicks(), movesAgainstKappa(), twoClocks()];

const experiments: Experiment[] = [];
const scratch = mkdtempSync(join(tmpdir(), 'heap-oracle-experiments-'));
try {
  for (const [name, part] of Object.entries({ stroka, reaps, src }))
    if ((options.only ?? name) === name) experiments.push(...(await part()));
} finally {
  rmSync(scratch, { recursive: true });
}

const frames = experiments.map(({ title, notes, rows: [head, ...rows], charts }) => ({
  title,
  content: [notes.map((note) => html`<p>${note}</p>`), charts.map(chart), tableOf(head.map(String), rows)],
}));
writeWhole(options.html, renderPage({ title: "The papers' experiments", introduction: '', frames }));
progress('');
if (options.json) await printJson({ experiments: experiments.map(({ charts, ...rest }) => rest), page: options.html });
else
  await print(
    printable(
      [
        ...experiments.flatMap(({ title, notes, rows }) => [title, ...notes, '', ...table(rows), '']),
        `The plots are in ${options.html}.`,
      ].join('\n'),
    ),
  );
