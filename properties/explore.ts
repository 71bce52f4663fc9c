import { setImmediate } from 'node:timers/promises';
import { PROTOCOL } from '../model/compaction/parallel.js';
import type { Case } from '../spec/case.js';
import type { Counterexample } from '../spec/counterexample.js';
import { badInput, quote } from '../spec/errors.js';
import type { CollectorSubject } from './compaction/adapters/collector-subject.js';
import { scheduledSrc } from './compaction/adapters/parallel-subjects.js';
import { COLLECTORS } from './compaction/built-in.js';
import { DEAD_RATIOS, heapCaseAt, sieve } from './compaction/explore/compactors.js';
import { type HeapBound, heapsWithin } from './compaction/explore/heaps.js';
import { exploreSchedules } from './compaction/explore/schedules.js';
import { COMPACTION_FAULTS } from './compaction/faults/collectors.js';
import { RACES } from './compaction/faults/generations.js';
import { WEAK_COLLECTOR_FAULTS } from './compaction/faults/weak-and-pinned.js';
import { collectorCheck } from './compaction/rules/collector-equals-model.js';
import { type Check, DEFAULT_TIMEOUT_MS, examine } from './engine/check.js';
import { type Counts, Judge } from './engine/judge.js';
import { runCases } from './engine/search.js';
import { shrink } from './engine/shrink.js';
import { builtInChecks, FAULTS } from './families.js';
import { STATE_SPACES, tracesThrough } from './short-term/explore/states.js';

export interface Exploration {
  readonly subject: string;
  readonly bound: string;
  readonly cases: number;
  readonly heaps?: number;
  readonly states?: number;
  readonly schedules?: bigint;
  readonly situations?: Counts;
  readonly counterexamples: readonly Counterexample[];
}

export interface ExploreOptions {
  readonly objects?: number;
  /** Sieves a range of cases, in another process perhaps. */
  readonly sieve?: (
    names: readonly string[],
    bound: HeapBound,
    from: number,
    to: number,
  ) => Promise<(number | undefined)[]>;
  readonly onProgress?: (message: string) => void;
}

const SERIAL = COLLECTORS.filter(({ algorithm }) => algorithm !== 'src-parallel');
/** The serial collectors, on heaps with weak fields, ephemerons, finalizers and pins. */
const WEAK = 'weak-and-pinned';
const CASES_PER_JOB = 20_000;

export const EXPLORABLE = [...SERIAL.map(({ name }) => name), WEAK, 'src-parallel', ...Object.keys(STATE_SPACES)];

export function collectorNamed(name: string): CollectorSubject | undefined {
  return (
    SERIAL.find((subject) => subject.name === name) ??
    [...COMPACTION_FAULTS, ...WEAK_COLLECTOR_FAULTS].find((fault) => fault.name === name)?.collector
  );
}

export function sieveByName(
  names: readonly string[],
  bound: HeapBound,
  from: number,
  to: number,
): (number | undefined)[] {
  return sieve(
    names.flatMap((name) => collectorNamed(name) ?? []),
    bound,
    from,
    to,
  );
}

/** Takes the names of built-in subjects and of seeded faults. */
export async function explore(names: readonly string[], options: ExploreOptions = {}): Promise<Exploration[]> {
  const systemOf = (name: string): string => FAULTS.find((fault) => fault.name === name)?.system ?? name;
  const isParallel = (name: string): boolean => name === 'src-parallel' || Object.hasOwn(RACES, name);
  const unknown = names.find(
    (name) =>
      name !== WEAK && !collectorNamed(name) && !isParallel(name) && !Object.hasOwn(STATE_SPACES, systemOf(name)),
  );
  if (unknown !== undefined)
    throw badInput(
      `${quote(unknown)} cannot be explored. These can, and their seeded faults: ${EXPLORABLE.join(', ')}`,
    );
  const isWeakFault = (name: string): boolean => WEAK_COLLECTOR_FAULTS.some((fault) => fault.name === name);
  const strong = names.filter((name) => collectorNamed(name) && !isWeakFault(name));
  const weak = [...(names.includes(WEAK) ? SERIAL.map(({ name }) => name) : []), ...names.filter(isWeakFault)];
  const results: Exploration[] = [];
  if (strong.length > 0) results.push(await exploreHeaps(strong, false, options));
  if (weak.length > 0) results.push(await exploreHeaps(weak, true, options));
  for (const name of names.filter((other) => other !== WEAK && !collectorNamed(other))) {
    options.onProgress?.(`exploring ${name}`);
    if (isParallel(name)) results.push(await exploreParallel(name));
    else {
      const [check] = (await FAULTS.find((fault) => fault.name === name)?.checks()) ?? builtInChecks(name);
      for (const space of STATE_SPACES[systemOf(name)]) {
        const result = await exploreStates(check, tracesThrough(space));
        results.push({ subject: name, bound: space.bound, ...result });
        if (result.counterexamples.length > 0) break;
      }
    }
  }
  return results;
}

async function counterexampleIn(check: Check, failing: Case): Promise<Counterexample> {
  const violation = await examine(check, failing);
  if (!violation) throw new Error(`the sieve and the full check of ${check.subject} disagree`);
  return shrink(check, failing, violation);
}

async function exploreHeaps(
  names: readonly string[],
  weak: boolean,
  { objects: asked = 3, sieve: sift, onProgress }: ExploreOptions,
): Promise<Exploration> {
  // A weak heap's objects vary so much more that it gets one less.
  const most = weak ? Math.max(0, asked - 1) : asked;
  const counterexamples: Counterexample[] = [];
  let remaining = names;
  let cases = 0;
  for (let objects = 0; objects <= most && remaining.length > 0; objects++) {
    const bound = { objects, references: 2, weak };
    const heaps = heapsWithin(bound);
    const count = heaps.count * DEAD_RATIOS.length;
    const ranges = Array.from({ length: Math.ceil(count / CASES_PER_JOB) }, (_, job) => [
      job * CASES_PER_JOB,
      Math.min(count, (job + 1) * CASES_PER_JOB),
    ]);
    const subjects = remaining;
    const pending = sift && ranges.map(([from, to]) => sift(subjects, bound, from, to));
    for (const job of pending ?? []) job.catch(() => undefined);
    for (const [job, [from, to]] of ranges.entries()) {
      onProgress?.(`heaps of ${objects} objects: ${Math.floor((100 * from) / count)}%`);
      const firsts = pending ? await pending[job] : await setImmediate(sieveByName(subjects, bound, from, to));
      cases += to - from;
      for (const [position, name] of subjects.entries()) {
        const first = firsts[position];
        if (first === undefined || !remaining.includes(name)) continue;
        remaining = remaining.filter((other) => other !== name);
        counterexamples.push(
          await counterexampleIn(collectorCheck(collectorNamed(name) as CollectorSubject), heapCaseAt(heaps, first)),
        );
      }
      if (remaining.length === 0) break;
    }
  }
  const each = weak
    ? 'a reference, a weak field, an ephemeron or none, a pin or none and a finalizer or none'
    : 'up to 2 references';
  const bound = `every heap of up to ${most} objects with ${each} each, every set of roots, dead-space ratios ${DEAD_RATIOS.join(' and ')}`;
  return { subject: names.join(', '), bound, cases, heaps: cases / DEAD_RATIOS.length, counterexamples };
}

async function exploreParallel(name: string): Promise<Exploration> {
  const protocol = RACES[name]?.[1] ?? PROTOCOL;
  const { failure, ...counts } = exploreSchedules(protocol);
  const counterexamples = failure
    ? [await counterexampleIn(collectorCheck(scheduledSrc(name, protocol)), failure)]
    : [];
  const bound =
    "the model's every schedule of 2 workers, on every heap of up to 2 objects with 2 references each or 3 with 1";
  return { subject: name, bound, cases: counts.heaps, ...counts, counterexamples };
}

/** The first trace that fails is a shortest one, so it is not shrunk. */
async function exploreStates(
  check: Check,
  traces: Generator<Case, number>,
): Promise<Omit<Exploration, 'subject' | 'bound'>> {
  const all: Case[] = [];
  let next = traces.next();
  for (; !next.done; next = traces.next()) all.push(next.value);
  const { cases, situations, failure } = await runCases(check, all, new Judge(), DEFAULT_TIMEOUT_MS);
  const counterexamples = failure ? [{ subject: check.subject, check: check.name, originalSize: 0, ...failure }] : [];
  return { cases, states: next.value, situations, counterexamples };
}
