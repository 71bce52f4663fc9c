import { Option } from 'commander';
import type { CollectorOutcome } from '../../properties/compaction/adapters/collector-subject.js';
import { COLLECTORS } from '../../properties/compaction/built-in.js';
import {
  type CollectorFigures,
  figuresOf,
  type GraphFigures,
  graphFigures,
  type WeakFigures,
  withReferencesCut,
} from '../../properties/compaction/figures.js';
import { heapFrames } from '../../properties/compaction/picture/heap-frames.js';
import { collectorCheck, MOST_OBJECTS_FOR_PHASES } from '../../properties/compaction/rules/collector-equals-model.js';
import { expectationOf } from '../../properties/compaction/rules/expectation.js';
import { examine, OWN_TIMEOUT_MS } from '../../properties/engine/check.js';
import { Judge } from '../../properties/engine/judge.js';
import { shrink } from '../../properties/engine/shrink.js';
import { writeWhole } from '../../properties/engine/store.js';
import { counted } from '../../properties/report/describe.js';
import { html } from '../../properties/report/markup.js';
import { renderPage } from '../../properties/report/page.js';
import type { HeapCase } from '../../spec/compaction/graph.js';
import { type CollectorSettings, MAX_WORKERS, ROOT_POLICIES } from '../../spec/compaction/heap.js';
import { badInput, within } from '../../spec/errors.js';
import { between, type Define, examples, htmlOption, outOption, seedOption, whole } from '../options.js';
import { figure, type Outcome, percent, progress, table } from '../output.js';
import { readHeapFile } from '../readers/files.js';
import { nameOf, withInput } from '../readers/input.js';
import { type Reported, report } from '../reports/violations.js';

interface Options extends Partial<CollectorSettings> {
  readonly deadRatio?: number;
  readonly drop: number;
  readonly weak?: boolean;
  readonly seed?: number;
  readonly html?: string;
  readonly out: string;
}

export const defineCompact: Define = (command, act) => {
  command
    .description('compact a heap with every collector, and check each against the model')
    .argument('<file>', 'a V8 heap snapshot, a Java heap dump or a typed heap; - for standard input')
    .option('--dead-ratio <percent>', "the old space's dead-space ratio (default: the file's, or 5)", between(0, 100))
    .option('--drop <percent>', 'cut this share of the references first, to make garbage', between(0, 100), 0)
    .option('--weak', "follow V8's weak edges and WeakMap entries, and Java's weak referents, as weak")
    .addOption(seedOption('1'))
    .addOption(
      new Option('--root-policy <policy>', "what SRC does with roots (default: the file's, or overflow)").choices(
        ROOT_POLICIES,
      ),
    )
    .option('--overflow-bound <entries>', 'the size at which SRC falls back to Lisp2', whole(0))
    .option('--workers <n>', "parallel SRC's threads (default: 2)", whole(1, MAX_WORKERS))
    .addOption(htmlOption())
    .addOption(outOption())
    .action((file: string, options: Options) => act(() => compact(file, options)));
  examples(command, 'compact app.heapsnapshot --drop 5', 'compact dump.hprof --dead-ratio 10 --html heap.html');
};

async function compact(file: string, options: Options): Promise<Outcome> {
  progress(`reading ${nameOf(file)}`);
  const { format, heap, notes } = await withInput(file, (input) => readHeapFile(input, options));
  const heapCase = adjusted(heap, options);
  const expected = within(nameOf(file), () => expectationOf(heapCase));
  const judge = new Judge();
  const collectors: Record<string, CollectorFigures> = {};
  const violations: Reported[] = [];
  for (const subject of COLLECTORS) {
    progress(`collecting with ${subject.name}`);
    const note = (outcome: CollectorOutcome): void => {
      collectors[subject.name] = figuresOf(expected, outcome);
    };
    const violation = await examine(collectorCheck(subject, note), heapCase, judge, OWN_TIMEOUT_MS);
    if (violation)
      violations.push(...(await report([await shrink(collectorCheck(subject), heapCase, violation)], options.out)));
  }
  const graph = graphFigures(expected);
  const rules = Object.keys(judge.evaluated);
  if (options.html !== undefined) {
    const introduction = html`<pre>${summary(file, graph, collectors).join('\n').trimEnd()}</pre>`;
    const frames = heapFrames(expected, heapCase.settings, ['lisp2', 'jonkers', 'src', 'compressor']);
    writeWhole(options.html, renderPage({ title: `Compacting ${nameOf(file)}`, introduction, frames }));
  }
  return {
    violated: violations.length > 0,
    json: { format, ...graph, collectors, rulesChecked: rules, notes, violations: violations.map(({ json }) => json) },
    text: [
      ...summary(file, graph, collectors),
      ...notes.map((note) => `Note: ${note}.`),
      ...(graph.objects > MOST_OBJECTS_FOR_PHASES
        ? [
            `Above ${figure(MOST_OBJECTS_FOR_PHASES)} objects the model gives its meaning only, not each collector's phases.`,
          ]
        : []),
      ...(violations.length > 0
        ? ['', ...violations.map(({ text }) => text)]
        : [`✓ ${COLLECTORS.length} collectors equal the model; ${counted(rules.length, 'rule')} held`]),
    ],
  };
}

function adjusted(heap: HeapCase, { deadRatio, drop, seed = 1, ...options }: Options): HeapCase {
  if (deadRatio !== undefined && heap.graph.spaces.every(({ role }) => role !== 'old'))
    throw badInput('--dead-ratio is for the old space, and this heap has none');
  const spaces = heap.graph.spaces.map((space) =>
    space.role === 'old' ? { ...space, deadRatio: deadRatio ?? space.deadRatio } : space,
  );
  const {
    rootPolicy = heap.settings.rootPolicy,
    overflowBound = heap.settings.overflowBound,
    workers = heap.settings.workers,
  } = options;
  return {
    ...heap,
    graph: withReferencesCut({ ...heap.graph, spaces }, drop / 100, seed),
    settings: { ...heap.settings, rootPolicy, overflowBound, workers },
  };
}

function summary(file: string, graph: GraphFigures, collectors: Readonly<Record<string, CollectorFigures>>): string[] {
  const rows = Object.entries(collectors).map(
    ([name, { objectsMoved, slotsRead, slotsWritten, slotsChanged, overflow }]) => {
      return [name, objectsMoved, slotsRead, slotsWritten, slotsChanged, overflow ? figure(overflow.entries) : ''];
    },
  );
  const fellBack = Object.keys(collectors).filter((name) => collectors[name].overflow?.fellBack);
  const serial = Object.keys(collectors).filter((name) => collectors[name].overflow?.ranSerially);
  return [
    `${nameOf(file)}: ${counted(graph.objects, 'object')}, ${figure(graph.liveObjects)} live, ${percent(graph.singleReferentShare)} of them with a single referent`,
    ...(graph.weak ? [weakLine(graph.weak)] : []),
    '',
    ...table([['collector', 'objects moved', 'slots read', 'written', 'changed', 'overflow'], ...rows]),
    '',
    ...(fellBack.length > 0
      ? [`${fellBack.join(' and ')} fell back to Lisp2, so src.updates-exactly-changed does not apply.`]
      : []),
    ...serial.map((name) => `${name} handed this heap to serial SRC: its workers know only strong references.`),
  ];
}

function weakLine({ weakFields, ephemerons, slotsCleared, pinned, finalized }: WeakFigures): string {
  return `The live ones have ${counted(weakFields, 'weak field')} and ${counted(ephemerons, 'ephemeron')}, with ${counted(slotsCleared, 'slot')} to clear; ${figure(pinned)} pinned, ${figure(finalized)} kept for a finalizer`;
}
