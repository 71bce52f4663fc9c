import type { Trace, TraceStep } from '../../../spec/short-term/trace.js';
import { type Dice, times } from '../../engine/arbitrary.js';
import { traceOf } from '../generate/traces.js';
import { Writer } from '../generate/writer.js';
import type { Terms } from '../subject.js';

const MOST_SEED = 2 ** 31 - 1;

/** Threads that keep to their own blocks or hand them over, and some that end with blocks live. */
export function threadedTrace(dice: Dice, terms: Terms, isScheduled: boolean): Trace {
  const maxSize = Math.max(terms.minSize, Math.min(terms.maxSize, dice.pick([64, 1024, 1024, 1 << 17])));
  const writer = new Writer(dice, { ...terms, maxSize, refusesOversize: false }, terms.maxArenaBytes);
  const { steps } = writer;
  const mix = writer.mixOf(
    writer.someTypes().filter((type) => !/^(arena|check|maintain)/.test(type)),
    1,
  );
  const owners = new Map<string, string | undefined>();
  const handOver = dice.pick([0, 0.2, 1]);
  let threads: (string | undefined)[] = dice.chance(0.5) ? [undefined] : [];
  let started = 0;
  const start = (): void => {
    threads.push(`t${++started}`);
    steps.push({ type: 'thread', name: `t${started}` });
  };
  const assign = (write: () => void): void => {
    const first = steps.length;
    write();
    for (let at = first; at < steps.length; at++) {
      const step = steps[at] as TraceStep & { object?: string };
      const owner = owners.get(step.object ?? '');
      const keeps = owners.has(step.object ?? '') && threads.includes(owner) && !dice.chance(handOver);
      const thread = keeps ? owner : dice.pick(threads);
      owners.set(step.object ?? '', thread);
      if (thread && step.object) steps[at] = { ...step, thread };
    }
  };
  const add = (most: number): void =>
    assign(() => times(dice.int(2, most), () => writer.add(dice.weighted(mix), 'any')));
  if (isScheduled) steps.push({ type: 'schedule', seed: dice.int(1, MOST_SEED) });
  for (let phases = dice.pick([1, 1, 2, 3]); phases > 0; phases--) {
    for (const count = dice.int(2, 4); threads.length < count; ) start();
    add(dice.pick([6, 20, 60]));
    // Threads that run freely meet only if they have much to do.
    if (dice.chance(isScheduled ? 0.2 : 0.9)) {
      const older = writer.live.splice(0);
      writer.repeat(isScheduled || maxSize > 1024 ? dice.int(2, 20) : dice.skewed(20, 1000), () => {
        add(12);
        assign(() => times(writer.live.length, () => writer.add('free', 'any')));
      });
      writer.live.push(...older);
    }
    const ending = threads.filter((thread) => thread && phases > 1 && dice.chance(0.6));
    for (const thread of ending) steps.push({ type: 'end', thread });
    threads = threads.filter((thread) => !ending.includes(thread));
  }
  return traceOf(steps);
}
