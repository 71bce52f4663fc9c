import { match } from 'ts-pattern';
import type { HeapCase } from '../../spec/compaction/graph.js';
import { DEFAULT_SETTINGS } from '../../spec/compaction/heap.js';
import { HEAP_KEYWORDS, parseHeap } from '../../spec/compaction/heap-text.js';
import { type Counterexample, parseCounterexample } from '../../spec/counterexample.js';
import { badInput } from '../../spec/errors.js';
import { GC_HEAD, type GcProgram, parseGcProgram } from '../../spec/gc/program.js';
import { parseTrace } from '../../spec/short-term/trace-text.js';
import { wordsOf } from '../../spec/words.js';
import { HPROF_MAGIC, readHprof } from './hprof.js';
import { headText, type Input } from './input.js';
import type { TraceFile } from './log-builder.js';
import { MTRACE_START, readMtrace } from './mtrace.js';
import { readRep } from './rep.js';
import { counterexampleText, typedLines } from './typed-text.js';
import { readV8Snapshot } from './v8-snapshot.js';
import { readValgrind, VALGRIND_PREFIX } from './valgrind/lines.js';

/** Each format, with what it is called and the command that takes it. */
const FORMATS = {
  trace: ['a typed trace', 'run'],
  valgrind: ['a valgrind log', 'run'],
  mtrace: ['an mtrace log', 'run'],
  rep: ['a malloc-lab trace', 'run'],
  heap: ['a typed heap', 'compact'],
  v8: ['a V8 heap snapshot', 'compact'],
  hprof: ['a Java heap dump', 'compact'],
  gc: ['a program for a collector', 'replay'],
  counterexample: ['a counterexample', 'replay'],
} as const;

type Format = keyof typeof FORMATS;

export interface HeapFile {
  readonly format: 'heap' | 'v8' | 'hprof';
  readonly heap: HeapCase;
  readonly notes: readonly string[];
}

/** By content, never by name. Undefined: nothing tells, so the command's own typed format gets to say what is wrong. */
export function formatOf(input: Input): Format | undefined {
  if (input.head.toString('latin1', 0, HPROF_MAGIC.length) === HPROF_MAGIC) return 'hprof';
  const text = headText(input);
  if (text.trim() === '') throw badInput('it is empty');
  if (/^\s*\{/.test(text) && /"node_fields"\s*:/.test(text)) return 'v8';
  if (/^\s*\{/.test(text) && text.includes('"heap-oracle/counterexample"')) return 'counterexample';
  if (VALGRIND_PREFIX.test(text)) return 'valgrind';
  if (MTRACE_START.test(text)) return 'mtrace';
  const [first = ''] =
    text
      .split(/[\r\n]+/)
      .map(wordsOf)
      .find((words) => words.length > 0) ?? [];
  if (first.toLowerCase() === GC_HEAD) return 'gc';
  if (/^\d+$/.test(first)) return 'rep';
  if (HEAP_KEYWORDS.some((keyword) => keyword === first.toLowerCase())) return 'heap';
  return /^(config|malloc|calloc|aligned-alloc|arena|repeat|clock|region|thread|tick)$/i.test(first)
    ? 'trace'
    : undefined;
}

export const isHeapFormat = (format: Format | undefined): boolean =>
  format !== undefined && FORMATS[format][1] === 'compact';

function wrongCommand(format: Format): never {
  throw badInput(`this is ${FORMATS[format][0]}; give it to "heap-oracle ${FORMATS[format][1]}"`);
}

export function readTraceFile(input: Input, pid?: number): Promise<TraceFile> {
  const format = formatOf(input) ?? 'trace';
  if (pid !== undefined && format !== 'valgrind')
    throw badInput(`--pid is for valgrind logs, and this is ${FORMATS[format][0]}`);
  return match(format)
    .with('valgrind', () => readValgrind(input, pid))
    .with('mtrace', () => readMtrace(input))
    .with('rep', () => readRep(input))
    .with('trace', async (format) => {
      const lines: number[] = [];
      const trace = parseTrace(await typedLines(input), (line) => lines.push(line));
      return { format, trace, lines, notes: [] };
    })
    .with('heap', 'v8', 'hprof', 'gc', 'counterexample', wrongCommand)
    .exhaustive();
}

/** `weak`: a snapshot's or a dump's weak references become weak fields and ephemerons. */
export function readHeapFile(input: Input, { weak = false } = {}): Promise<HeapFile> {
  const notes: string[] = [];
  return match(formatOf(input) ?? (/^\s*[{[]/.test(headText(input)) ? 'v8' : 'heap'))
    .with('heap', async (format) => ({ format, heap: parseHeap(await typedLines(input)), notes }))
    .with('v8', 'hprof', async (format): Promise<HeapFile> => {
      const graph = await (format === 'v8' ? readV8Snapshot(input, weak) : readHprof(input, notes, weak));
      return { format, heap: { kind: 'heap', graph, settings: DEFAULT_SETTINGS, schedule: [] }, notes };
    })
    .with('trace', 'valgrind', 'mtrace', 'rep', 'gc', 'counterexample', wrongCommand)
    .exhaustive();
}

export async function readCounterexampleFile(input: Input): Promise<Counterexample> {
  const format = formatOf(input) ?? 'counterexample';
  if (format !== 'counterexample') wrongCommand(format);
  return parseCounterexample(await counterexampleText(input));
}

/** It ends with a walk, or a broken graph that the program never reads would pass. */
export async function readGcFile(input: Input): Promise<GcProgram> {
  const program = parseGcProgram(await typedLines(input));
  const { operations } = program;
  return operations.at(-1)?.type === 'verify'
    ? program
    : { ...program, operations: [...operations, { type: 'verify' }] };
}
