import { match } from 'ts-pattern';
import type { HeapCase } from './compaction/graph.js';
import { heapLines, parseHeap } from './compaction/heap-text.js';
import type { ProgramCase } from './compaction/program.js';
import { mutatorLine, parseProgram, programHeadLines } from './compaction/program-text.js';
import { GC_HEAD, type GcProgram, gcLines, parseGcProgram } from './gc/program.js';
import type { Trace } from './short-term/trace.js';
import { configLines, operationLine, parseTrace } from './short-term/trace-text.js';
import type { Text } from './words.js';

/** One input to a subject. Plain data, whether it was generated, typed or imported. */
export type Case = HeapCase | ProgramCase | Trace | GcProgram;

export const CASE_KINDS = ['heap', 'program', 'trace', 'gc'] as const satisfies readonly Case['kind'][];

/** A case's typed form: the lines that set it up, then one line for each step. */
export interface CaseLines {
  readonly head: readonly string[];
  readonly steps: readonly string[];
}

export function caseLines(subjectCase: Case): CaseLines {
  return match(subjectCase)
    .with({ kind: 'heap' }, (heap) => ({ head: heapLines(heap), steps: [] }))
    .with({ kind: 'program' }, (program) => ({
      head: programHeadLines(program),
      steps: program.operations.map(mutatorLine),
    }))
    .with({ kind: 'trace' }, (trace) => ({
      head: configLines(trace.config),
      steps: trace.operations.map(operationLine),
    }))
    .with({ kind: 'gc' }, (program) => ({ head: [GC_HEAD], steps: gcLines(program) }))
    .exhaustive();
}

export function caseText(subjectCase: Case): string[] {
  const { head, steps } = caseLines(subjectCase);
  return [...head, ...steps];
}

export function parseCase(kind: Case['kind'], text: Text): Case {
  return match(kind)
    .with('heap', () => parseHeap(text))
    .with('program', () => parseProgram(text))
    .with('trace', () => parseTrace(text))
    .with('gc', () => parseGcProgram(text))
    .exhaustive();
}

/** In objects for a heap, in steps for the rest. */
export function caseSize(subjectCase: Case): number {
  if (subjectCase.kind !== 'heap') return subjectCase.operations.length;
  return subjectCase.graph.spaces.reduce((sum, space) => sum + space.objects.length, 0);
}
