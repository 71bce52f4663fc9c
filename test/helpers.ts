import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, expect } from 'vitest';
import { runCampaign } from '../properties/engine/campaign.js';
import { builtInChecks, checksFor } from '../properties/families.js';
import { registerTests } from '../properties/register-tests.js';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const BIN = join(ROOT, 'cli/bin.mjs');

export function testBuiltIn(...names) {
  for (const name of names) registerTests(name, async () => builtInChecks(name), {}, []);
}

/** A folder for one test file, with the command run inside it. */
export function workspace() {
  const folder = mkdtempSync(join(tmpdir(), 'heap-oracle-'));
  let copies = 0;
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  const spawn = (program, args, options = {}) =>
    spawnSync(program, args, { cwd: folder, encoding: 'utf8', maxBuffer: 1 << 28, ...options });
  const oracle = (args, options = {}) => spawn(process.execPath, [BIN, ...args], options);
  return {
    folder,
    spawn,
    oracle,
    path: (name) => join(folder, name),
    write(name, content) {
      writeFileSync(join(folder, name), content);
      return name;
    },
    /** Copies an example here, with the one place that has `correct` changed. */
    patched(example, correct?, wrong?) {
      const source = readFileSync(join(ROOT, 'examples', example), 'utf8');
      if (correct !== undefined) expect(source.split(correct)).toHaveLength(2);
      const name = `${++copies}-${basename(example)}`;
      writeFileSync(join(folder, name), correct === undefined ? source : source.replace(correct, () => wrong));
      return name;
    },
    json(args, options = {}) {
      const { status, stdout, stderr } = oracle([...args, '--json'], options);
      return { status, stderr, ...JSON.parse(stdout) };
    },
  };
}

/** Runs some of a subject's checks up to the first failure, with time for all their cases. */
export async function outcomeOf(subject, names, runs = 1000) {
  const checks = (await checksFor(subject))
    .filter(({ name }) => names.includes(name))
    .map((check) => ({ ...check, budgetMs: 100_000 }));
  const { counterexamples, checked, notes } = await runCampaign(checks, { runs, seed: 1, stopAtFirst: true });
  return { broken: counterexamples.map(({ violation }) => violation.rule), checked, notes };
}

export function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('nothing was thrown');
}
