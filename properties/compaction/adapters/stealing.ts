import { loadHeap } from '../../../impl/compaction/codec.js';
import {
  Control,
  type Job,
  newJob,
  OFFER_OBJECTS,
  Signal,
  sharedWords,
} from '../../../impl/compaction/parallel/job.js';
import { SrcWorker } from '../../../impl/compaction/parallel/src-worker.js';
import { Team } from '../../../impl/compaction/parallel/team.js';
import { IntStack } from '../../../impl/int-stack.js';
import type { HeapCase } from '../../../spec/compaction/graph.js';
import type { Address } from '../../../spec/compaction/heap.js';
import { times } from '../../engine/arbitrary.js';
import { ask, type Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import { expectationOf } from '../rules/expectation.js';

/* The implementation's workers take turns on this thread, so that each meeting really happens. The schedule only supplies numbers. */

const RULE = 'src.workers-share-the-work';

/** Does something else in place of sleeping. */
class Restless extends Team {
  constructor(
    job: Job,
    index: number,
    private readonly instead: () => void,
  ) {
    super(job, index, sharedWords(Signal.count));
  }

  protected override nap(): void {
    this.instead();
  }
}

class Scanner extends SrcWorker {
  /** Returns how many objects it has kept for itself. */
  scanOnce(object: Address): number {
    this.markObject(object);
    this.visitDeferredSlots();
    this.scan(this.stack.pop());
    this.counter.flush();
    return this.stack.length;
  }
}

const jobFor = (heapCase: HeapCase): Job =>
  newJob(loadHeap(expectationOf(heapCase).before, true), heapCase.settings, undefined);

const contents = ({ items, length }: IntStack): number[] =>
  [...items.subarray(0, length)].sort((left, right) => left - right);

/** A thief is already idle when the offer comes, and a second thief tries while the first is taking it. */
export function* judgeStealing(judge: Judge, heapCase: HeapCase): Dialogue {
  const { settings, schedule } = heapCase;
  if (settings.workers === 1) return;
  const job = jobFor(heapCase);
  const [owner, thief, rival] = times(3, (turn) => ((schedule[0] ?? 0) + turn) % settings.workers);
  const [stack, loot, rivalLoot] = times(3, () => new IntStack());
  const all = times(2 + 8 * schedule.length, (index) => index + 1);
  for (const object of all) stack.push(object);
  const member = (index: number, nap = (): void => undefined): Team => new Restless(job, index, nap);
  loot.push = (object) => {
    job.control[Control.idleWorkers] = settings.workers - 1;
    member(rival).steal(rivalLoot);
    IntStack.prototype.push.call(loot, object);
  };
  yield* ask(() => member(thief, () => times(2, () => member(owner).offer(stack))).steal(loot));
  const [kept, taken] = [stack, loot].map(contents);
  const due = Math.min(all.length >> 1, OFFER_OBJECTS);
  judge.expect(
    RULE,
    taken.length === due && rivalLoot.length === 0 && String([...taken, ...kept]) === String(all),
    () =>
      `Of a stack of ${all.length}, a thief should get the oldest ${due}. It got [${taken}], a second one got [${contents(rivalLoot)}], and [${kept}] stayed.`,
  );
}

export function* judgeOffering(judge: Judge, heapCase: HeapCase): Dialogue {
  const { workers } = heapCase.settings;
  for (const { name, address } of workers === 1 ? [] : expectationOf(heapCase).live) {
    const job = jobFor(heapCase);
    const kept = yield* ask(() => new Scanner(job, 1, sharedWords(Signal.count)).scanOnce(address));
    judge.expect(
      RULE,
      kept < 2 || job.offers[OFFER_OBJECTS + 1] > 0,
      () => `After scanning ${name}, a worker keeps ${kept} objects and offers none.`,
    );
    const others = job.statistics.subarray(0, job.statistics.length / workers);
    judge.expect(
      RULE,
      others.every((word) => word === 0),
      () => `Worker 1 counts ${name} in the statistics of worker 0.`,
    );
  }
}
