import { createHash, randomUUID } from 'node:crypto';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { caseText } from '../../spec/case.js';
import { type Counterexample, formatCounterexample, parseCounterexample } from '../../spec/counterexample.js';
import { badInput, OracleError } from '../../spec/errors.js';

export const DEFAULT_FOLDER = 'counterexamples';

/** Writes beside the target and renames, so the file is either whole or as it was. */
export function writeWhole(path: string, content: string | Iterable<string>): void {
  const partial = `${path}.${randomUUID()}.partial`;
  try {
    mkdirSync(dirname(path), { recursive: true });
    const file = openSync(partial, 'w');
    try {
      for (const part of typeof content === 'string' ? [content] : content) writeFileSync(file, part);
    } finally {
      closeSync(file);
    }
    renameSync(partial, path);
  } catch (error) {
    if (existsSync(partial)) rmSync(partial);
    throw error instanceof Error && 'errno' in error
      ? badInput(`cannot be written (${systemCause(error)})`, path)
      : error;
  }
}

/** "no such file or directory", out of Node's longer message. */
export function systemCause(error: Error): string {
  return /^[A-Z]+: ([^,]+)/.exec(error.message)?.[1] ?? error.message;
}

/** The name includes a digest of the case, so a new counterexample never replaces another. */
export function saveCounterexample(folder: string, counterexample: Counterexample): string {
  const { subject, check, violation } = counterexample;
  const digest = createHash('sha256')
    .update([subject, check, ...caseText(counterexample.case)].join('\n'))
    .digest('hex');
  const path = join(folder, `${violation.rule.split('.')[1]}-${digest.slice(0, 6)}.json`);
  writeWhole(path, formatCounterexample(counterexample));
  return path;
}

/** A file that does not open is passed to `onUnreadable` and left alone. */
export function loadCounterexamples(folder: string, onUnreadable: (message: string) => void): Counterexample[] {
  if (!existsSync(folder)) return [];
  let names: string[];
  try {
    names = readdirSync(folder).filter((name) => name.endsWith('.json'));
  } catch (error) {
    throw badInput(`cannot hold counterexamples (${systemCause(error as Error)})`, folder);
  }
  return names.sort().flatMap((name) => {
    try {
      return [parseCounterexample(readFileSync(join(folder, name), 'utf8').replace(/^\uFEFF/, ''))];
    } catch (error) {
      const cause = error instanceof OracleError ? error.message : systemCause(error as Error);
      onUnreadable(`${join(folder, name)} was not tried: ${cause}`);
      return [];
    }
  });
}
