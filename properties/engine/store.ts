import { createHash, randomUUID } from 'node:crypto';
import { channel } from 'node:diagnostics_channel';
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
import { caseSize, caseText } from '../../spec/case.js';
import { type Counterexample, formatCounterexample, parseCounterexample } from '../../spec/counterexample.js';
import { badInput, OracleError } from '../../spec/errors.js';

export const DEFAULT_FOLDER = 'counterexamples';
const SMALL_CASE = 1000;

/** Names each file that is about to be written, for whoever must clean up after killing this process. */
export const PARTIAL_FILES = channel('heap-oracle:partial-files');

/** Writes beside the target and renames, so the file is either whole or as it was. */
export function writeWhole(path: string, content: string | Iterable<string>): void {
  const partial = `${path}.${randomUUID()}.partial`;
  PARTIAL_FILES.publish(partial);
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

/** A folder of counterexamples. Each keeps the file that it was first saved in, however it shrinks. */
export class Store {
  private readonly files = new WeakMap<Counterexample, string>();
  private readonly loaded = new Set<string>();
  private hasComplained = false;
  private restUntil = 0;

  /** A file that cannot be read or written is passed to `onTrouble`, and left alone. */
  constructor(
    private readonly folder: string,
    private readonly onTrouble: (message: string) => void,
  ) {}

  fileOf(counterexample: Counterexample): string | undefined {
    return this.files.get(counterexample);
  }

  load(): Counterexample[] {
    if (!existsSync(this.folder)) return [];
    let names: string[];
    try {
      names = readdirSync(this.folder).filter((name) => name.endsWith('.json'));
    } catch (error) {
      throw badInput(`cannot hold counterexamples (${systemCause(error as Error)})`, this.folder);
    }
    return names.sort().flatMap((name) => {
      const file = join(this.folder, name);
      try {
        const saved = parseCounterexample(readFileSync(file, 'utf8').replace(/^\uFEFF/, ''));
        this.files.set(saved, file);
        this.loaded.add(file);
        return [saved];
      } catch (error) {
        this.onTrouble(
          `${file} was not tried: ${error instanceof OracleError ? error.message : systemCause(error as Error)}`,
        );
        return [];
      }
    });
  }

  /** A large case that is still shrinking is written only as often as leaves time for that. */
  save(counterexample: Counterexample, replaced?: Counterexample, mayWait = false): string | undefined {
    const old = replaced && this.files.get(replaced);
    const file = old ?? this.nameFor(counterexample);
    const start = performance.now();
    try {
      if (!old || !mayWait || start > this.restUntil || caseSize(counterexample.case) < SMALL_CASE) {
        writeWhole(file, formatCounterexample(counterexample));
        this.restUntil = start + 5 * (performance.now() - start);
      }
      this.files.set(counterexample, file);
      return file;
    } catch (error) {
      if (!(error instanceof OracleError)) throw error;
      if (!this.hasComplained) this.onTrouble(error.message);
      this.hasComplained = true;
      return undefined;
    }
  }

  /** A file from an earlier run stays. */
  drop(counterexample: Counterexample): void {
    const file = this.files.get(counterexample);
    if (file && !this.loaded.has(file)) rmSync(file, { force: true });
  }

  /** The name has a digest of the case, and is none that was loaded, so a new counterexample never replaces another. */
  private nameFor({ subject, check, violation, case: subjectCase }: Counterexample): string {
    for (let digest = [subject, check, ...caseText(subjectCase)].join('\n'); ; ) {
      digest = createHash('sha256').update(digest).digest('hex');
      const file = join(this.folder, `${violation.rule.split('.')[1]}-${digest.slice(0, 6)}.json`);
      if (!this.loaded.has(file)) return file;
    }
  }
}
