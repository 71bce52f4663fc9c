import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { match } from 'ts-pattern';
import { type Case, caseSize } from '../../spec/case.js';
import { parseCounterexample } from '../../spec/counterexample.js';
import { linesRun } from '../../spec/gc/program.js';
import { unrolledLength } from '../../spec/repeat.js';

export const CONTESTANTS = ['loop', 'libfuzzer', 'oracle', 'guided'] as const;
export type Contestant = (typeof CONTESTANTS)[number];

/** The time from the command's start to its first failure, and the steps of the case that it leaves to the user. */
export interface Find {
  readonly seconds: number;
  readonly steps: number;
}

const FUZZER_OPTIONS = ['-max_len=8192', '-len_control=0', '-verbosity=0'];

/** With each `repeat` written out, as the rivals have none. */
const stepsOf = (found: Case): number =>
  match(found)
    .with({ kind: 'trace' }, ({ operations }) => unrolledLength(operations) ?? operations.length)
    .with({ kind: 'gc' }, ({ operations }) =>
      linesRun(operations, ({ type }) => Number(type !== 'repeat' && type !== 'done')),
    )
    .otherwise(caseSize);

/** Builds subjects for the contestants in `scratch`, and runs them. `checkout` is the root of the repository. */
export class Ring {
  private readonly rivals: string;
  /** The folder of the heap_oracle.h that the rivals are built with. */
  readonly standIn: string;

  constructor(
    private readonly checkout: string,
    private readonly scratch: string,
  ) {
    this.rivals = join(checkout, 'bench/contest/rivals');
    this.standIn = join(scratch, 'stand-in');
    // The rivals get the real structs, and none of the adapter.
    const header = readFileSync(join(checkout, 'examples/c/heap_oracle.h'), 'utf8');
    mkdirSync(this.standIn);
    writeFileSync(
      join(this.standIn, 'heap_oracle.h'),
      `${header.slice(0, header.indexOf('} ho_gc;'))}} ho_gc;
int ho_serve(const ho_subject *subject), ho_serve_gc(const ho_gc *gc);
void ho_freed_id(uint32_t id), ho_finalized_id(uint32_t id);
#endif
`,
    );
  }

  /** What the contestant finds in the subject within `seconds`, if anything. */
  async run(contestant: Contestant, source: string, seconds: number, seed: number): Promise<Find | undefined> {
    const folder = mkdtempSync(join(this.scratch, `${contestant}-`));
    const program = join(folder, 'subject');
    writeFileSync(`${program}.c`, source);
    const subjects = join(this.checkout, 'bench/contest/subjects');
    const build = (...flags: string[]): void => clang(`-I${subjects}`, '-o', program, `${program}.c`, ...flags);
    const ours = `-I${join(this.checkout, 'examples/c')}`;
    const theirs = (...driverFlags: string[]): string[] => [
      `-I${this.standIn}`,
      '-Dmain=subject_main',
      this.object('driver', ...driverFlags),
      this.object('allocator-loop'),
      this.object('gc-loop'),
    ];
    return match(contestant)
      .with('loop', () => {
        build(...theirs());
        return runRival(folder, [`${seed}`], seconds);
      })
      .with('libfuzzer', () => {
        build('-fsanitize=fuzzer', ...theirs('-DFUZZ'));
        return runRival(folder, [`-seed=${seed}`, ...FUZZER_OPTIONS], seconds);
      })
      .with('oracle', () => {
        build(ours);
        return this.runOracle(folder, seconds, seed);
      })
      .with('guided', () => {
        build(ours, '-fsanitize-coverage=trace-pc,trace-cmp');
        return this.runOracle(folder, seconds, seed);
      })
      .exhaustive();
  }

  /** A part of the rivals, built once. It has no coverage, which would only slow libFuzzer and swell its corpus. */
  private object(name: string, ...flags: string[]): string {
    const file = join(this.scratch, `${name}${flags.join('')}.o`);
    if (!existsSync(file)) clang(`-I${this.standIn}`, ...flags, '-c', '-o', file, join(this.rivals, `${name}.c`));
    return file;
  }

  private async runOracle(folder: string, seconds: number, seed: number): Promise<Find | undefined> {
    const options = ['--exec', './subject', '--seed', `${seed}`, '--time', `${seconds}`, '--out', 'out'];
    const command = [process.execPath, join(this.checkout, 'cli/bin.mjs'), 'check', ...options];
    const { first, status, wasStopped, stderr } = await watch(command, folder, / violates /, 0, / violates .*json$/);
    if (!wasStopped && status !== (first ? 1 : 0))
      throw new Error(`the oracle ended with status ${status}:\n${stderr}`);
    if (!first || first.seconds > seconds) return undefined;
    const sizes = readdirSync(join(folder, 'out'))
      .filter((name) => name.endsWith('.json'))
      .map((name) => stepsOf(parseCounterexample(readFileSync(join(folder, 'out', name), 'utf8')).case));
    return { seconds: first.seconds, steps: Math.min(...sizes) };
  }
}

function clang(...args: string[]): void {
  execFileSync('clang', ['-O1', '-g', '-fsanitize=address', ...args], { stdio: 'pipe' });
}

async function runRival(folder: string, args: string[], seconds: number): Promise<Find | undefined> {
  const sign = /^failed after (\d+) steps/;
  const { first, wasStopped, stderr } = await watch(['./subject', ...args], folder, sign, seconds);
  if (!first && !wasStopped) throw new Error(`a rival ended with no verdict:\n${stderr}`);
  return first && { seconds: first.seconds, steps: Number(first.words[1]) };
}

interface Watched {
  readonly first?: { readonly seconds: number; readonly words: RegExpExecArray };
  readonly status: number | null;
  readonly wasStopped: boolean;
  readonly stderr: string;
}

/** Runs a command to its end, for `seconds` or to the line `end`, and times the first line on stderr that shows the sign. */
async function watch(
  [program, ...args]: string[],
  cwd: string,
  sign: RegExp,
  seconds = 0,
  end?: RegExp,
): Promise<Watched> {
  const start = performance.now();
  const child = spawn(program, args, {
    cwd,
    stdio: ['ignore', 'ignore', 'pipe'],
    timeout: Math.ceil(1000 * seconds),
    killSignal: 'SIGKILL',
    // Naming the frames of a report takes long, and is no part of any search.
    env: { ...process.env, ASAN_OPTIONS: 'symbolize=0' },
  });
  let first: Watched['first'];
  let stderr = '';
  createInterface(child.stderr).on('line', (line) => {
    const words = sign.exec(line);
    if (words) first ??= { seconds: (performance.now() - start) / 1000, words };
    if (end?.test(line)) child.kill('SIGTERM');
    stderr = `${stderr}${line}\n`.slice(-2000);
  });
  const [status] = await once(child, 'close');
  return { first, status, wasStopped: child.killed, stderr };
}
