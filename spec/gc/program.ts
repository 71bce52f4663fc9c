import { badInput, quote } from '../errors.js';
import { choiceFrom, forEachLine, kebabCase, requireUsage, type Text, wholeFrom } from '../words.js';
import { GC_STEPS, type GcStep, OPERANDS, type Operand, operandOf } from './operations.js';

/**
 * What a mutator does. Any order of steps is valid: a step that makes no sense when its turn comes is left out, and so
 * is a `done` with no `repeat`. A `repeat` with no `done` runs once.
 */
export interface GcProgram {
  readonly kind: 'gc';
  readonly operations: readonly GcStep[];
}

/** Which garbage a collector promises to reclaim: counting leaves cycles, and a conservative one keeps some by chance. */
export const RECLAIMS = ['all', 'acyclic', 'most', 'none'] as const;

export interface GcLimits {
  /** Roots are numbered from 0, and all start as null. */
  readonly maxRoots: number;
  readonly maxReferences: number;
  /** The most words of an object, its id included. */
  readonly maxData: number;
  readonly variants: number;
  /** An object may refer to itself. */
  readonly selfReferences: boolean;
  readonly reclaims: (typeof RECLAIMS)[number];
  /** In calls of `collect`. */
  readonly reclaimsWithin: number;
}

export const DEFAULT_GC_LIMITS: GcLimits = {
  maxRoots: 16,
  maxReferences: 64,
  maxData: 64,
  variants: 1,
  selfReferences: true,
  reclaims: 'all',
  reclaimsWithin: 2,
};

/** A word fits a tagged integer of 31 bits. */
export const MAX_WORD = 2 ** 30 - 1;

/** The first line of a typed program, by which a file is known as one. */
export const GC_HEAD = 'gc';

const TYPES = new Map(Object.keys(GC_STEPS).map((type) => [kebabCase(type), type as GcStep['type']]));

const typedOperands = (type: GcStep['type']): Operand[] => GC_STEPS[type].operands.filter((name) => name !== 'id');

export function gcUsage(type: GcStep['type']): string {
  const operands = typedOperands(type).map((name) => (name === 'variant' ? '[VARIANT]' : name.toUpperCase()));
  return [kebabCase(type), ...operands].join(' ');
}

/** Reads the typed form, described in docs/reference/gc.md. */
export function parseGcProgram(text: Text): GcProgram {
  const operations: GcStep[] = [];
  forEachLine(text, (words) => {
    if (operations.length === 0 && words.join(' ').toLowerCase() === GC_HEAD) return;
    const type = TYPES.get(choiceFrom(words[0], "a line's first word", [...TYPES.keys()])) as GcStep['type'];
    requireUsage(words, gcUsage(type));
    const operands = typedOperands(type).map((name, index) => [name, operandFrom(name, words[index + 1] ?? '0')]);
    operations.push({ type, ...Object.fromEntries(operands) });
  });
  return { kind: 'gc', operations };
}

function operandFrom(name: Operand, word: string): number | null {
  const least = OPERANDS[name];
  if (least !== 'root') return wholeFrom(word, name.toUpperCase(), least, MAX_WORD);
  if (name === 'from' && word.toLowerCase() === 'null') return null;
  if (/^r\d{1,9}$/i.test(word)) return Number(word.slice(1));
  throw badInput(`${name.toUpperCase()} must be a root, such as r0, not ${quote(word)}`);
}

export function gcLine(step: GcStep): string {
  const words = typedOperands(step.type).flatMap((name) => {
    const value = operandOf(step, name);
    if (name === 'variant' && value === 0) return [];
    return OPERANDS[name] === 'root' && value !== null ? `r${value}` : String(value);
  });
  return [kebabCase(step.type), ...words].join(' ');
}

/** For the index of each `repeat` that has a `done`, the index of that. */
export function loopEnds(steps: readonly GcStep[]): Map<number, number> {
  const ends = new Map<number, number>();
  const open: number[] = [];
  steps.forEach(({ type }, index) => {
    if (type === 'repeat') open.push(index);
    else if (type === 'done' && open.length > 0) ends.set(open.pop() as number, index);
  });
  return ends;
}

/** How many lines run if nothing is refused, each counted with its weight. */
export function linesRun(steps: readonly GcStep[], weightOf = (_: GcStep): number => 1): number {
  const ends = loopEnds(steps);
  const factors = [1];
  let lines = 0;
  steps.forEach((step, index) => {
    const factor = factors[factors.length - 1];
    lines += factor * weightOf(step);
    if (step.type === 'repeat' && ends.has(index)) factors.push(factor * step.times);
    else if (step.type === 'done' && factors.length > 1) factors.pop();
  });
  return lines;
}

/** The program's lines, with those in a `repeat` set in. */
export function gcLines({ operations }: GcProgram): string[] {
  let depth = 0;
  return operations.map((step) => {
    if (step.type === 'done') depth = Math.max(0, depth - 1);
    return '  '.repeat(Math.min(8, step.type === 'repeat' ? depth++ : depth)) + gcLine(step);
  });
}
