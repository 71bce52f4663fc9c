import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { progress } from '../cli/output.js';
import { quantile } from '../cli/quantile.js';

/** One timed run: a time, and a checksum of the result that every contestant in the same work must share. */
export type Sample = readonly [time: number, checksum: number];

export interface Spread {
  readonly median: number;
  /** The first and third quartiles. */
  readonly low: number;
  readonly high: number;
}

/**
 * Each contestant is a process that runs once for each line that it reads, so that no compiler's view of one is
 * coloured by another. They take turns, so that a slow spell of the machine hits all alike.
 */
export async function race(
  title: string,
  commands: Readonly<Record<string, readonly string[]>>,
  rounds: number,
  warmUp = 4,
): Promise<Record<string, Spread>> {
  const contestants = Object.entries(commands).map(([name, [program, ...args]]) => {
    const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    return { name, child, lines: createInterface(child.stdout)[Symbol.asyncIterator](), times: [] as number[] };
  });
  try {
    const checksums = new Map<string, string>();
    for (let round = -warmUp; round < rounds; round++) {
      for (const { name, child, lines, times } of contestants) {
        progress(`${title}: ${name}, round ${round + 1} of ${rounds}`);
        child.stdin.write('run\n');
        const { value, done } = await lines.next();
        if (done) throw new Error(`${name} ended early`);
        const [time, checksum] = value.split(' ');
        const work = name.split(' at ')[1] ?? '';
        if ((checksums.get(work) ?? checksum) !== checksum)
          throw new Error(`${title}: the result of ${name} differs from the others'`);
        checksums.set(work, checksum);
        if (round >= 0) times.push(Number(time));
      }
    }
  } finally {
    for (const { child } of contestants) child.kill();
  }
  return Object.fromEntries(
    contestants.map(({ name, times }) => [
      name,
      { median: quantile(times, 0.5), low: quantile(times, 0.25), high: quantile(times, 0.75) },
    ]),
  );
}
