import { loadHeap } from '../../../impl/compaction/codec.js';
import { holdsPointer, isMarked } from '../../../impl/compaction/layout.js';
import { type Job, newJob, Signal, sharedWords } from '../../../impl/compaction/parallel/job.js';
import { SrcWorker } from '../../../impl/compaction/parallel/src-worker.js';
import { type Address, BLANK_HEADER, DEFAULT_SETTINGS } from '../../../spec/compaction/heap.js';
import { ask } from '../../engine/dialogue.js';
import { expectationOf } from './expectation.js';
import { heapCheck } from './one-rule-check.js';
import { sameHeader } from './sliding.js';

/* Real threads seldom meet between one's read of a mark word and its write. Here two workers share a thread, and always do. */

const RULE = 'src.one-worker-wins-each-object';
const WAYS = ['a field', 'a class word'] as const;
/** More than a worker needs to mark one object. */
const ACCESSES = [1, 2, 3, 4, 5, 6, 7, 8];

class Racer extends SrcWorker {
  constructor(job: Job, index: number) {
    super(job, index, sharedWords(Signal.count));
  }

  reach(object: Address, way: (typeof WAYS)[number]): void {
    if (way === 'a field') this.deferred.add(this.heap.heapEnd, object);
    else this.markObject(object);
    this.tryOnce();
  }

  tryOnce(): void {
    this.visitDeferredSlots();
    this.leave();
  }

  /** Lets `rival` run just before this worker's given access to the memory, or after its last. */
  race(own: () => void, moment: number, rival: () => void): void {
    const { memory } = this;
    let left = moment;
    const access = (): void => {
      if (--left === 0) rival();
    };
    this.memory = new Proxy(memory, {
      get(_, key) {
        access();
        return memory[Number(key)];
      },
      set(_, key, value: number) {
        access();
        memory[Number(key)] = value;
        return true;
      },
    });
    own();
    if (left > 0) rival();
  }

  counts(): number[] {
    return [this.stack.length, this.savedHeaders.length / 2, this.overflow.length / 2];
  }
}

export const MARKING_RACE = heapCheck(
  'src-parallel',
  RULE,
  0.02,
  { maxObjects: 3, maxData: 4, maxReferences: 4 },
  function* (heapCase, judge) {
    const { before } = expectationOf(heapCase);
    const races = WAYS.flatMap((first) =>
      WAYS.flatMap((second) => ACCESSES.map((access) => ({ first, second, access }))),
    );
    for (const { name, address, header } of before.objects) {
      for (const { first, second, access } of races) {
        const fields = [first, second].filter((way) => way === 'a field').length;
        const actual = yield* ask(() => {
          const job = newJob(loadHeap(before, true), { ...DEFAULT_SETTINGS, workers: 2 }, undefined);
          const [one, other] = [new Racer(job, 0), new Racer(job, 1)];
          one.race(
            () => one.reach(address, first),
            access,
            () => other.reach(address, second),
          );
          other.tryOnce();
          const word = job.heap.memory[address];
          return [
            ...one.counts().map((count, kind) => count + other.counts()[kind]),
            isMarked(word),
            holdsPointer(word),
          ];
        });
        const expected = [1, sameHeader(header, BLANK_HEADER) ? 0 : 1, Math.max(0, fields - 1), true, fields > 0];
        judge.expect(
          RULE,
          String(actual) === String(expected),
          () =>
            `One worker reaches ${name} by ${first}, and before its access ${access} another does by ${second}.\n` +
            `Scans, saved headers, overflow entries, marked and threaded should be ${expected.join(', ')}, and are ${actual.join(', ')}.`,
        );
      }
    }
  },
);
