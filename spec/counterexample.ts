import { z } from 'zod';
import { CASE_KINDS, type Case, caseText, parseCase } from './case.js';
import { badInput, within } from './errors.js';
import { RULE_NAMES, type RuleName } from './rules.js';

/** What a check says about a broken rule. */
export interface Violation {
  readonly rule: RuleName;
  readonly explanation: string;
  /** Counts from 1. One past the last step is the wind-down, in which everything is let go. */
  readonly step?: number;
  /** For a heap: the object at fault. */
  readonly object?: string;
  /** A few words to stand beside that step or object. */
  readonly note?: string;
  readonly stderr?: string;
}

/** What an allocator offered and promised, from which its case can be written as a program. */
export interface Declared {
  readonly offers: readonly string[];
  readonly limits: Readonly<Record<string, unknown>>;
  /** Of a library: the functions of C that it defines, and what their names start with. */
  readonly functions?: readonly string[];
  readonly prefix?: string;
}

export interface Counterexample {
  readonly subject: string;
  /** Which of the subject's checks found it. */
  readonly check: string;
  /** The subject is not one of ours, whatever its name. */
  readonly outside?: boolean;
  readonly declared?: Declared;
  readonly seed?: number;
  /** Rules that were left unchecked when it was found. */
  readonly skip?: readonly RuleName[];
  readonly originalSize: number;
  /** Shrinking was stopped, or ran out of time. */
  readonly notMinimal?: true;
  /** How often it failed when it was run again, unless it always did. */
  readonly runs?: { readonly failed: number; readonly of: number };
  /** Other rules that this case breaks, or that were put down to the same cause. */
  readonly alsoBreaks?: readonly RuleName[];
  readonly violation: Violation;
  readonly case: Case;
}

const FORMAT = 'heap-oracle/counterexample';
const VERSION = 1;

const fileSchema = z.object({
  subject: z.string(),
  check: z.string(),
  outside: z.boolean().optional(),
  declared: z
    .object({
      offers: z.array(z.string()),
      limits: z.record(z.string(), z.unknown()),
      functions: z.array(z.string()).optional(),
      prefix: z.string().optional(),
    })
    .optional(),
  seed: z.number().optional(),
  skip: z.array(z.enum(RULE_NAMES)).optional(),
  originalSize: z.number(),
  notMinimal: z.literal(true).optional(),
  runs: z.object({ failed: z.number(), of: z.number() }).optional(),
  alsoBreaks: z.array(z.enum(RULE_NAMES)).optional(),
  violation: z.object({
    rule: z.enum(RULE_NAMES, { error: 'this release has no such rule' }),
    explanation: z.string(),
    step: z.number().optional(),
    object: z.string().optional(),
    note: z.string().optional(),
    stderr: z.string().optional(),
  }),
  case: z.object({ kind: z.enum(CASE_KINDS), lines: z.array(z.string()) }),
});

/** The case is stored in its typed form, so the file can be read, and edited, without this package. */
export function formatCounterexample(counterexample: Counterexample): string {
  const stored = { kind: counterexample.case.kind, lines: caseText(counterexample.case) };
  return `${JSON.stringify({ format: FORMAT, version: VERSION, ...counterexample, case: stored }, null, 2)}\n`;
}

export function parseCounterexample(text: string): Counterexample {
  const json = parseJson(text);
  const envelope = z.object({ format: z.literal(FORMAT), version: z.number() }).safeParse(json);
  if (!envelope.success) throw badInput(`this is not a counterexample: it lacks "format": "${FORMAT}" and a version`);
  if (envelope.data.version !== VERSION) {
    throw badInput(`it has format version ${envelope.data.version}, and this release reads version ${VERSION}`);
  }
  const file = validated(fileSchema, json);
  return { ...file, case: within('case', () => parseCase(file.case.kind, file.case.lines)) };
}

/** Parses with a zod schema, and turns its first complaint into an `OracleError`. */
export function validated<T>(schema: z.ZodType<T>, value: unknown): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [{ message, path }] = result.error.issues;
  throw badInput(message, path.length > 0 ? path.join('.') : undefined);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw badInput(`this is not a counterexample, which is JSON (${(error as Error).message})`);
  }
}
