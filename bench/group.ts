import { spawnSync } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { warn } from '../cli/output.js';
import type { Spread } from './measure.js';

/** Two contestants by name, the most that the quotient of their medians should be, and a factor for unequal work. */
export type Ratio = readonly [above: string, below: string, target: number, factor?: number];

/** Measurements that can be run alone. */
export interface Group {
  readonly ratios: Readonly<Record<string, Ratio>>;
  measure(bench: Bench): Promise<void>;
}

export const inCheckout = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** The command for one of the contestants in contestant.ts. */
export const ours = (...args: string[]): string[] => [
  process.execPath,
  inCheckout('dist/bench/contestant.js'),
  ...args,
];

/** What a group works with, and where it leaves its figures, each under a title. */
export class Bench {
  readonly scratch = mkdtempSync(join(tmpdir(), 'heap-oracle-bench-'));
  readonly results: Record<string, Record<string, Spread>> = {};
  /** Figures that are no race. */
  readonly more: Record<string, Record<string, number>> = {};
  readonly tables: Record<string, (string | number)[][]> = {};
  readonly skipped: string[] = [];

  constructor(readonly rounds: number) {}

  /** A peer as a contestant, or as none if it cannot be built. */
  peer(name: string, [compiler, ...args]: string[], run: string[]): Record<string, string[]> {
    const { error, status, stderr } = spawnSync(compiler, args, { encoding: 'utf8' });
    if (status === 0) return { [name]: run };
    this.skipped.push(`${name}: ${error ? `there is no ${compiler}` : `${compiler} failed: ${stderr}`}`);
    warn(`skipped ${this.skipped.at(-1)}`);
    return {};
  }

  cPeer(name: string, source: string, run: (program: string) => string[]): Record<string, string[]> {
    const program = join(this.scratch, name.replace(/\W/g, '-'));
    return this.peer(name, [process.env.CC ?? 'cc', '-O2', '-o', program, inCheckout(source)], run(program));
  }
}
