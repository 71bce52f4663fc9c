import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Check } from '../properties/engine/check.js';
import { SubjectError } from '../properties/engine/dialogue.js';
import type { Subject } from '../properties/families.js';
import { BUILT_IN_NAMES, builtInChecks, checksFor, connect, FAULTS, REFUTED_CLAIMS } from '../properties/families.js';
import { printable } from '../properties/report/describe.js';
import { badInput, quote } from '../spec/errors.js';
import { checksOfFound } from './found.js';
import { openLibrary } from './library.js';
import { openWasm } from './wasm.js';

/** Where subjects come from. Plain data, so that each job can load the same ones. */
export interface Source {
  readonly names?: readonly string[];
  readonly module?: string;
  readonly exec?: string;
  readonly library?: string;
  readonly wasm?: string;
  readonly prefix?: string;
  readonly limits?: string;
}

/** At most one of these is given. */
export const WAYS = ['module', 'exec', 'library', 'wasm'] as const;
const FLAGS = [...WAYS, 'prefix', 'limits'] as const;

/** Leaves out a command's other options. */
export function sourceOf(options: Source, names: readonly string[] = []): Source {
  return { names, ...Object.fromEntries(FLAGS.map((flag) => [flag, options[flag]])) };
}

export function flagsOf(source: Source): string[] {
  return FLAGS.flatMap((flag) => (source[flag] === undefined ? [] : [`--${flag}`, source[flag]]));
}

export const isOutside = (source: Source): boolean => WAYS.some((way) => source[way] !== undefined);

/** The checks of each subject. */
export async function loadSubjects(source: Source): Promise<Check[][]> {
  const { names = [], module, exec, library, wasm, prefix, limits } = source;
  if (exec !== undefined && exec.trim() === '') throw badInput('--exec needs a command');
  if ((prefix ?? limits) !== undefined && (library ?? wasm) === undefined)
    throw badInput('--prefix and --limits go with --library or --wasm; any other subject declares its own');
  if (!isOutside(source)) return names.length === 0 ? BUILT_IN_NAMES.map(builtInChecks) : Promise.all(names.map(named));
  const file = library ?? wasm;
  const found =
    file === undefined ? undefined : await (file === library ? openLibrary : openWasm)(file, prefix ?? '', limits);
  const subjects = found
    ? [found.subject]
    : module === undefined
      ? [await connect(exec ?? '')]
      : await importSubjects(module);
  const unknown = names.find((name) => subjects.every((subject) => subject?.name !== name));
  if (unknown)
    throw badInput(
      `${module ?? exec ?? file} has no subject ${quote(unknown)}, only ${subjects.map((subject) => subject?.name).join(', ')}`,
    );
  const all: Check[][] = [];
  for (const subject of subjects)
    if (names.length === 0 || names.includes(subject.name))
      all.push(await (found ? checksOfFound(found) : checksFor(subject)));
  return all;
}

/** Also finds the subjects that are wrong on purpose, so that their counterexamples replay. */
export async function checksNamed(name: string): Promise<Check[]> {
  const fault = FAULTS.find((candidate) => candidate.name === name);
  return fault ? fault.checks() : [...builtInChecks(name), ...REFUTED_CLAIMS.filter((check) => check.subject === name)];
}

async function named(name: string): Promise<Check[]> {
  const checks = await checksNamed(name);
  if (checks.length === 0)
    throw badInput(`there is no subject ${quote(name)}. Built in are: ${BUILT_IN_NAMES.join(', ')}`);
  return checks;
}

async function importSubjects(file: string): Promise<Subject[]> {
  if (!existsSync(file)) throw badInput('cannot be read (no such file or directory)', file);
  contain();
  let exported: { default?: Subject | Subject[] };
  try {
    const url = pathToFileURL(resolve(file)).href;
    exported = /\.[cm]?tsx?$/.test(file)
      ? await (await import('jiti')).createJiti(url, { fsCache: false }).import(url)
      : await import(url);
  } catch (error) {
    throw new SubjectError(`${file} could not be loaded: ${error instanceof Error ? error.message : String(error)}`);
  }
  const subjects = [exported.default ?? []].flat();
  if (subjects.length === 0)
    throw new SubjectError(`${file} has no default export; it should be a subject, or an array of them`);
  return subjects;
}

/** A module shares our process. Its output goes to stderr as plain text, and its exit is a crash like any other. */
function contain(): void {
  const writeStderr = process.stderr.write.bind(process.stderr);
  const asText = (chunk: string | Uint8Array, ...rest: unknown[]): boolean =>
    writeStderr(
      printable(Buffer.from(chunk).toString()),
      rest.find((argument) => typeof argument === 'function') as undefined,
    );
  process.stdout.write = asText;
  process.stderr.write = asText;
  process.exit = (status) => {
    throw new Error(`it called process.exit(${status ?? ''})`);
  };
}
