import type { TraceStep } from '../../../spec/short-term/trace.js';
import { type Dialogue, explained } from '../../engine/dialogue.js';
import type { Plan } from '../plan.js';
import { STEPS_PER_PLAN } from '../planner.js';
import { planSteps, type Run } from '../run.js';
import { mayAskFor, type Terms } from '../subject.js';
import { Extents } from './extents.js';
import type { Listener } from './ledger.js';
import { batchesOfRounds, Spread } from './spread.js';

const GIB = 2 ** 30;
const BLOCKS_PER_ROUND = 12;
const MOST_ROUNDS = 200;
const MOST_REQUESTS = 2000;

/** The requests that fill a new heap, largest first. Undefined if it takes more than 1 GiB or too many. */
export function* fillingRequests(run: Run, terms: Terms): Dialogue<number[] | undefined> {
  const granted: number[] = [];
  let total = 0;
  run.planner.begin(undefined);
  for (
    let size = terms.refusesOversize
      ? Math.min(2 ** terms.sizeBits - 1, terms.capacityBytes ?? GIB / 4)
      : terms.maxSize;
    size >= Math.max(1, terms.minSize);
  ) {
    run.planner.ask(size, 0);
    yield* run.go({
      onRequest(_, block) {
        if (block) total += granted[granted.push(size) - 1];
        else size -= Math.ceil(size / 64);
      },
    });
    if (total > GIB || granted.length > MOST_REQUESTS) return undefined;
  }
  return granted;
}

/** Hears the same requests being made again, after everything has been freed. They belong to no step. */
export function wholenessListener({ judge, ledger }: Run, requests: readonly number[]): Listener {
  let count = 0;
  return {
    onRequest(size, block) {
      if (ledger.stepUnderWay[0]) return;
      count += 1;
      judge.expect('allocator.empty-heap-is-whole', block !== undefined, () => ({
        note: 'memory is lost',
        explanation: `When new, the allocator granted ${requests.slice(0, count).slice(-6).join(' + ')} bytes. With everything freed again, it refuses the ${size}.`,
      }));
    },
  };
}

/**
 * Allocates a few blocks and lets them go, until all of them land on memory that was used before. How long that takes
 * is policy (a quarantine, a roving pointer), so only a refusal or a whole GiB of new memory is held against it.
 */
export function* judgeReuse(run: Run, terms: Terms, size: number, step: number): Dialogue {
  if (size === 0 || !mayAskFor(size, terms)) return;
  const seen = new Extents();
  let firstCount: number | undefined;
  let newBytes = 0;
  for (let round = 1; round <= MOST_ROUNDS; round++) {
    const bytesBefore = newBytes;
    let count = 0;
    run.planner.askAndLetGo(BLOCKS_PER_ROUND, size, step);
    const onRequest: Listener['onRequest'] = (_, block) => {
      count += Number(block !== undefined);
      if (block && seen.addIfApart(block) === undefined) newBytes += size;
    };
    const when = (): string =>
      `Then ${BLOCKS_PER_ROUND} blocks of ${size} bytes were allocated and let go, again and again. In round ${round}`;
    yield* explained(when, () => run.go({ onRequest }));
    firstCount ??= count;
    const failure =
      count < firstCount ? `only ${count} were granted` : newBytes > GIB && 'they had taken 1 GiB of new memory';
    if (!failure && newBytes > bytesBefore) continue;
    if (firstCount > 0)
      run.judge.expect('allocator.freed-memory-is-reused', !failure, () => ({
        note: 'memory is not used again',
        explanation: `Then ${firstCount} blocks of ${size} bytes were allocated and let go, again and again. In round ${round}, ${failure}.`,
      }));
    return;
  }
}

/** Runs the `repeat` that is step `first`, for as long as its rounds end as they began and its addresses spread. */
export function* judgeCycle(run: Run, body: readonly TraceStep[], first: number, rounds: number): Dialogue {
  const { judge, planner } = run;
  const spread = new Spread();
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
