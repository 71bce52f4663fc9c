import type { Lifetimes } from '../../../model/short-term/lifetimes.js';
import { BASE_CLOCK, GLOBAL_CLOCK, MAIN_THREAD, type Operation } from '../../../spec/short-term/trace.js';
import type { Terms } from '../offers.js';
import type { TraceRun } from '../trace-run.js';

/** A program that is being run, or written. */
interface Program {
  readonly lifetimes: Lifetimes;
  readonly terms: Terms;
}

/** No trace has such a name, since it holds a blank. */
const HEIR = 'heir ';
/** More descriptors in one call might take a correct subject long enough to pass for a hang. */
const MOST_COLLECTED_AT_ONCE = 2000;

const by = (thread: string, operation: Operation): Operation =>
  thread === MAIN_THREAD ? operation : Object.assign(operation, { thread });

/** The operations that let everything go. Each is chosen after the one before has run. */
export function* windDown(run: TraceRun): Generator<Operation> {
  yield* goOnWithoutTheBlocked(run);
  yield* resumeAll(run);
  yield* startHeirs(run);
  // A finalizer's veto brings an object back once, which takes a second round.
  for (let round = 0; round < 2; round++) {
    for (const block of run.terms.offers.has('free') ? [] : run.ledger.live)
      if (run.finalizers.mayVetoAgain(block)) yield { type: 'finalizer', object: block.name, veto: false };
    yield* letGo(run);
    if (!run.terms.offers.has('tick')) return;
    yield* runOut(run);
    yield* drain(run);
  }
}

/** The end of a written round: all runs out, and what the round has made is unregistered, before that or after. */
export function* ending(program: Program, tidiesFirst: boolean): Generator<Operation> {
  yield* resumeAll(program);
  if (tidiesFirst) yield* tidyUp(program.lifetimes);
  for (let round = 0; round < 2 && program.lifetimes.names.size > 0; round++) {
    yield* letGo(program);
    if (program.terms.offers.has('tick')) yield* runOut(program);
    for (const [thread] of program.lifetimes.threads) yield by(thread, { type: 'collect' });
  }
  yield* tidyUp(program.lifetimes);
}

export function* tidyUp({ threads, regions }: Lifetimes): Generator<Operation> {
  for (const [region] of regions) yield { type: 'unregister-region', region };
  for (const [thread, { clocks }] of threads) {
    if (thread !== MAIN_THREAD) yield { type: 'end', thread };
    else
      for (const [clock] of clocks)
        if (clock !== BASE_CLOCK && clock !== GLOBAL_CLOCK) yield { type: 'unregister-clock', clock };
  }
}

function* resumeAll({ lifetimes }: Program): Generator<Operation> {
  for (const [thread, { blocked }] of lifetimes.threads) if (blocked) yield by(thread, { type: 'resume' });
}

/** Two rounds of global ticks end at least one period, whichever one each thread joined. */
const globalRounds = ({ terms }: TraceRun): number => 2 * (terms.maxExtension + 4);

function* goOnWithoutTheBlocked(run: TraceRun): Generator<Operation> {
  const { offers, reportsFrees, collection } = run.terms;
  const { threads } = run.lifetimes;
  const running = [...threads].filter(([, { blocked }]) => !blocked).map(([name]) => name);
  const canTell = reportsFrees && offers.has('globalRefresh') && (collection === 'eager' || offers.has('collect'));
  if (!canTell || running.length === 0 || running.length === threads.size) return;
  for (let round = 0; round < globalRounds(run); round++)
    for (const thread of running) yield by(thread, { type: 'tick', clock: GLOBAL_CLOCK });
  for (const thread of running) yield by(thread, { type: 'collect' });
  run.expiry.judgeProgress(running, run.lifetimes);
}

/** A subject may keep the descriptors of a thread that has ended for the next one that starts. */
function* startHeirs({ expiry, lifetimes }: TraceRun): Generator<Operation> {
  for (let count = lifetimes.threads.size; expiry.hasOrphans && count < expiry.mostThreads; count++)
    yield { type: 'thread', name: `${HEIR}${count}` };
}

export function* endHeirs({ threads }: Lifetimes): Generator<Operation> {
  for (const [thread] of threads) if (thread.startsWith(HEIR)) yield { type: 'end', thread };
}

function* letGo(run: Program): Generator<Operation> {
  const { offers } = run.terms;
  for (const [, holder] of [...run.lifetimes.holders]) {
    if (holder.kind !== 'object' || holder.region !== undefined || holder.expiries.length > 0) continue;
    const object = holder.name;
    yield offers.has('free') && !holder.finalizer
      ? { type: 'free', object }
      : { type: 'refresh', object, extension: 0 };
  }
  for (const [region, id] of run.lifetimes.regions) {
    if (run.lifetimes.holders.get(id)?.expiries.length !== 0) continue;
    yield offers.has('refreshRegion')
      ? { type: 'refresh-region', region, extension: 0 }
      : { type: 'unregister-region', region };
  }
}

function* runOut(run: Program): Generator<Operation> {
  const isBusy = (id: number): boolean => (run.lifetimes.clocks.get(id)?.calendar.size ?? 0) > 0;
  const threads = [...run.lifetimes.threads];
  for (const [thread, { clocks }] of threads) {
    for (const [clock, id] of clocks)
      while (clock !== GLOBAL_CLOCK && isBusy(id)) yield by(thread, { type: 'tick', clock });
  }
  while (run.terms.offers.has('globalTick') && [...run.lifetimes.clocks].some(([id]) => isBusy(id))) {
    for (const [thread] of threads) yield by(thread, { type: 'tick', clock: GLOBAL_CLOCK });
  }
}

/** Ticks before it collects, so that the lazy bound is tested too. */
function* drain(run: TraceRun): Generator<Operation> {
  const { expiry, terms } = run;
  const threads = [...run.lifetimes.threads].map(([name]) => name);
  const isWatching =
    terms.reportsFrees === 'all' ||
    !(terms.offers.has('usedBytes') || terms.offers.has('usedBlocks') || terms.offers.has('pagesInUse'));
  for (
    let round = 0;
    expiry.hasOrphans &&
    (expiry.waiting > 0 || !isWatching) &&
    round < Math.max(globalRounds(run), (terms.maxExtension + 3) * Math.max(terms.maxClocks, expiry.retiredClocks));
    round++
  ) {
    for (const thread of threads)
      yield* [by(thread, { type: 'tick' }), by(thread, { type: 'tick', clock: GLOBAL_CLOCK })];
  }
  for (const thread of terms.collection === 'eager' ? [] : threads) {
    const ticks = expiry.callsOwed(thread) + expiry.orphanedDescriptors;
    const collected = terms.offers.has('collect') && ticks > 20 ? MOST_COLLECTED_AT_ONCE : 0;
    for (let left = ticks - collected; left > 0; left--) yield by(thread, { type: 'tick' });
    yield by(thread, { type: 'collect' });
  }
}
