import type { TraceStep } from '../../../spec/short-term/trace.js';
import type { Shown } from '../../engine/check.js';
import { type Dialogue, explained } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import type { Plan } from '../plan.js';
import { STEPS_PER_PLAN } from '../planner.js';
import { planSteps, type Run } from '../run.js';
import { mayAskFor, type SizeTerms } from '../subject.js';
import { Extents } from './extents.js';
import type { Listener } from './ledger.js';
import { batchesOfRounds, notesOnSpread, OR_BY_DESIGN, ROUNDS_REFUSED, type Room, Spread } from './spread.js';

const GIB = 2 ** 30;
export const BLOCKS_PER_ROUND = 12;
const MOST_ROUNDS = 200;
const MOST_REQUESTS = 2000;
const FEWER_FOR_GOOD = 'fewer blocks are granted for good';

/** The requests that fill a new heap, largest first. Undefined if it takes more than 1 GiB or too many. */
export function* fillingRequests(
  { refusesOversize, sizeBits, capacityBytes = GIB / 4, maxSize, minSize }: SizeTerms,
  isGranted: (size: number) => Dialogue<boolean>,
): Dialogue<number[] | undefined> {
  const granted: number[] = [];
  let total = 0;
  for (
    let size = refusesOversize ? Math.min(2 ** sizeBits - 1, capacityBytes) : maxSize;
    size >= Math.max(1, minSize);
  ) {
    if (yield* isGranted(size)) total += granted[granted.push(size) - 1];
    else size -= Math.ceil(size / 64);
    if (total > GIB || granted.length > MOST_REQUESTS) return undefined;
    yield;
  }
  return granted;
}

/** Makes a request whose block is never used or freed. */
export function* isGranted(run: Run, size: number): Dialogue<boolean> {
  const before = run.ledger.liveBlocks;
  run.planner.ask(size, 0);
  yield* run.go();
  return run.ledger.liveBlocks > before;
}

/** For one of the same requests, made again after everything has been freed. */
export function judgeRefilling(judge: Judge, requests: readonly number[], index: number, isGranted: boolean): void {
  judge.expect('allocator.empty-heap-is-whole', isGranted, () => ({
    note: 'memory is lost',
    explanation: `When new, the allocator granted ${requests.slice(Math.max(0, index - 5), index + 1).join(' + ')} bytes. With everything freed again, it refuses the ${requests[index]}.`,
  }));
}

/** Those requests belong to no step. */
export function wholenessListener({ judge, ledger }: Run, requests: readonly number[]): Listener {
  let count = 0;
  return {
    onRequest(_, block) {
      if (!ledger.stepUnderWay[0]) judgeRefilling(judge, requests, count++, block !== undefined);
    },
  };
}

/**
 * Allocates a few blocks and lets them go, until all of them land on memory that was used before. How long that takes
 * is policy (a quarantine of a thousand large blocks, a roving pointer), and so is a lesser grant: blocks of one size that
 * are placed at random may fill as little as half of a heap. `runRound` does so once, and gives the addresses.
 */
export function* judgeReuse(
  judge: Judge,
  { coalesces, capacityBytes = 0 }: SizeTerms,
  size: number,
  runRound: () => Dialogue<number[]>,
): Dialogue {
  const seen = new Extents();
  const when = (count: number, round: number): string =>
    `Then ${count} blocks of ${size} bytes were allocated and let go, again and again. In round ${round}`;
  let [count, newBytes, lesserRounds, starvedRounds] = [0, 0, 0, 0];
  for (let round = 1; round <= MOST_ROUNDS; round++) {
    const starts = yield* explained(() => when(BLOCKS_PER_ROUND, round), runRound);
    const fresh = starts.filter((start) => seen.addIfApart({ start, end: start + size }) === undefined);
    if (round === 1) count = starts.length;
    if (count === 0) return;
    newBytes += fresh.length * size;
    lesserRounds = starts.length < count ? lesserRounds + 1 : 0;
    starvedRounds = starts.length < (coalesces ? count : count / 2) ? starvedRounds + 1 : 0;
    const isEndless = round === MOST_ROUNDS && fresh.length > 0 && newBytes > Math.max(GIB, capacityBytes);
    const failure =
      starvedRounds === ROUNDS_REFUSED
        ? `only ${starts.length} were granted, and fewer than at first in the ${ROUNDS_REFUSED - 1} rounds before.`
        : isEndless && `they still took new memory, over 1 GiB in all. ${OR_BY_DESIGN}`;
    yield;
    if (!failure && (fresh.length > 0 || lesserRounds > 0)) continue;
    judge.expect('allocator.freed-memory-is-reused', !failure, () => ({
      note: 'memory is not used again',
      explanation: `${when(count, round)}, ${failure}`,
    }));
    return;
  }
  if (lesserRounds > MOST_ROUNDS / 2) judge.witness(FEWER_FOR_GOOD);
}

export function notesOnReuse(shown: Shown): string[] {
  const note =
    'Once blocks had been freed, it kept granting fewer than at first. That is a quarantine or a leak. With the limit coalesces it is a violation.';
  return [...(shown.evidence[FEWER_FOR_GOOD] ? [note] : []), ...notesOnSpread(shown)];
}

/** The sizes to try that with, after a case whose last grant was of `lastBytes`. */
export const sizesToReuse = (terms: SizeTerms, lastBytes: number): number[] =>
  [...new Set([Math.min(lastBytes, terms.maxSize), Math.min(terms.maxSize, 1 << 20), 1 << 20])].filter(
    (size) => size > 0 && mayAskFor(size, terms),
  );

export function* roundOfReuse(run: Run, size: number, step: number): Dialogue<number[]> {
  const starts: number[] = [];
  run.planner.askAndLetGo(BLOCKS_PER_ROUND, size, step);
  yield* run.go({ onRequest: (_, block) => block && starts.push(block.start) });
  return starts;
}

/** Runs the `repeat` that is step `first`, for as long as its rounds end as they began and its addresses spread. */
export function* judgeCycle(run: Run, body: readonly TraceStep[], first: number, rounds: number, room: Room): Dialogue {
  const { judge, planner } = run;
  const spread = new Spread(room);
  let isCycle = planner.liveBlocks === 0;
  let current = 1;
  const listener: Listener = {
    onRequest(size, block) {
      if (!isCycle) return;
      for (const [, , round] = run.ledger.stepUnderWay; current < round; current++) spread.endRound(judge);
      if (block) spread.grant(block.start, size, Math.max(block.alignment, planner.terms.alignment ?? 0));
    },
  };
  function* plansFor(from: number, to: number): Generator<Plan> {
    const { isWide } = spread;
    const roundsPerPlan = Math.ceil(STEPS_PER_PLAN / Math.max(1, body.length));
    for (let round = from; round <= to; round++) {
      planner.touchesNoBytes = isWide && isCycle;
      planSteps(planner, body, first + 1, round);
      planner.touchesNoBytes = false;
      isCycle &&= planner.liveBlocks === 0;
      if (round % roundsPerPlan === 0 || round === to) yield planner.take();
    }
  }
  for (const [from, to] of batchesOfRounds(rounds)) {
    yield* run.go(listener, plansFor(from, to));
    spread.tell(judge);
    if (spread.isSettled || !isCycle) return;
  }
}
