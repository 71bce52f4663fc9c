import { GLOBAL_CLOCK, MAIN_THREAD, type Operation } from '../../../spec/short-term/trace.js';
import type { TraceRun } from '../trace-run.js';

const by = (thread: string, operation: Operation): Operation =>
  thread === MAIN_THREAD ? operation : Object.assign(operation, { thread });

/** The operations that let everything go. Each is chosen after the one before has run. */
export function* windDown(run: TraceRun): Generator<Operation> {
  yield* goOnWithoutTheBlocked(run);
  for (const [thread, { blocked }] of run.state.lifetimes.threads) if (blocked) yield by(thread, { type: 'resume' });
  yield* startHeirs(run);
  // A finalizer's veto brings an object back once, which takes a second round.
  for (let round = 0; round < 2; round++) {
    yield* letGo(run);
    if (!run.terms.offers.has('tick')) return;
    yield* runOut(run);
    yield* drain(run);
  }
}

/** Two rounds of global ticks end at least one period, whichever one each thread joined. */
const globalRounds = ({ terms }: TraceRun): number => 2 * (terms.maxExtension + 4);

function* goOnWithoutTheBlocked(run: TraceRun): Generator<Operation> {
  const { offers, reportsFrees, collection } = run.terms;
  const { threads } = run.state.lifetimes;
  const running = [...threads].filter(([, { blocked }]) => !blocked).map(([name]) => name);
  const canTell = reportsFrees && offers.has('globalRefresh') && (collection === 'eager' || offers.has('collect'));
  if (!canTell || running.length === 0 || running.length === threads.size) return;
  for (let round = 0; round < globalRounds(run); round++)
    for (const thread of running) yield by(thread, { type: 'tick', clock: GLOBAL_CLOCK });
  for (const thread of running) yield by(thread, { type: 'collect' });
  run.expiry.judgeProgress(running, run.state.lifetimes);
}

/** A subject may keep the descriptors of a thread that has ended for the next one that starts. */
function* startHeirs({ expiry, state }: TraceRun): Generator<Operation> {
  const { threads } = state.lifetimes;
  // No trace has such a name, since it holds a blank.
  for (let count = threads.size; expiry.hasOrphans && count < expiry.mostThreads; count++)
    yield { type: 'thread', name: `heir ${count}` };
}

function* letGo(run: TraceRun): Generator<Operation> {
  const { offers } = run.terms;
  for (const block of [...run.ledger.live].sort((left, right) => left.id - right.id)) {
    const { id, name: object } = block;
    const holder = run.state.lifetimes.holders.get(id);
    if (holder?.kind !== 'object' || holder.region !== undefined || holder.expiries.length > 0) continue;
    if (!offers.has('free') && run.finalizers.mayVetoAgain(block)) yield { type: 'finalizer', object, veto: false };
    yield offers.has('free') && !holder.finalizer
      ? { type: 'free', object }
      : { type: 'refresh', object, extension: 0 };
  }
  for (const [region, id] of run.state.lifetimes.regions) {
    if (run.state.lifetimes.holders.get(id)?.expiries.length !== 0) continue;
    yield offers.has('refreshRegion')
      ? { type: 'refresh-region', region, extension: 0 }
      : { type: 'unregister-region', region };
  }
}

function* runOut(run: TraceRun): Generator<Operation> {
  const isBusy = (id: number): boolean => (run.state.lifetimes.clocks.get(id)?.calendar.size ?? 0) > 0;
  const threads = [...run.state.lifetimes.threads];
  for (const [thread, { clocks }] of threads) {
    for (const [clock, id] of clocks)
      while (clock !== GLOBAL_CLOCK && isBusy(id)) yield by(thread, { type: 'tick', clock });
  }
  while (run.terms.offers.has('globalTick') && [...run.state.lifetimes.clocks].some(([id]) => isBusy(id))) {
    for (const [thread] of threads) yield by(thread, { type: 'tick', clock: GLOBAL_CLOCK });
  }
}

/** Ticks before it collects, so that the lazy bound is tested too. */
function* drain(run: TraceRun): Generator<Operation> {
  const { expiry, terms } = run;
  const threads = [...run.state.lifetimes.threads].map(([name]) => name);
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
    for (let left = terms.offers.has('collect') && ticks > 20 ? 0 : ticks; left > 0; left--)
      yield by(thread, { type: 'tick' });
    yield by(thread, { type: 'collect' });
  }
}
