import { loadHeap } from '../../impl/compaction/codec.js';
import { FlatHeap } from '../../impl/compaction/flat-heap.js';
import { ParallelSrc } from '../../impl/compaction/parallel/parallel-src.js';
import { compiled, WorkerPool } from '../../impl/compaction/parallel/pool.js';
import { OracleError } from '../../spec/errors.js';
import { ask, type Dialogue } from '../runner/dialogue.js';
import { walk } from './collector-subject.js';
import type { Death } from './dying-worker.js';
import { expectationOf } from './expectation.js';
import { heapCheck } from './heap-check.js';
import { heapDifference } from './heap-difference.js';

const RULE = 'src.worker-failure-is-an-error';
const PHASES = ['mark', 'summarise', 'forward', 'move'];

let pool: WorkerPool | undefined;

function failureOf(work: () => unknown): Dialogue<string> {
  return ask(() => {
    try {
      work();
      return 'no error';
    } catch (error) {
      if (error instanceof OracleError) return `${error.code}: ${error.message}`;
      throw error;
    }
  });
}

/** Each case starts new threads, so there are few. The schedule only supplies numbers. */
export const WORKER_FAILURE = heapCheck(
  'src-parallel',
  RULE,
  0.004,
  { parallel: true, maxObjects: 24 },
  function* (heapCase, judge) {
    const { before, after } = expectationOf(heapCase);
    const { schedule } = heapCase;
    const settings = { ...heapCase.settings, workers: 2 };
    const expectFailure = (failure: string, start: string): void =>
      judge.expect(
        RULE,
        failure.startsWith(start),
        () => `The error should start with "${start}". There was ${failure}.`,
      );
    for (const unshared of [loadHeap(before), new FlatHeap(before.spaces, 0)])
      expectFailure(yield* failureOf(() => new ParallelSrc(unshared)), 'bad-input');

    const death: Death = {
      worker: (schedule[0] ?? 0) % 2,
      phase: PHASES[schedule.length % 4],
      throws: before.objects.length % 2 === 0,
    };
    pool ??= new WorkerPool(compiled('properties/compaction/dying-worker.js'));
    const threads = pool;
    expectFailure(
      yield* failureOf(() => new ParallelSrc(loadHeap(before, true), settings).collectOn(threads, death)),
      `worker-died: worker ${death.worker} ${death.throws ? 'threw: on purpose' : 'exited with status 9'}`,
    );
    yield;
    const flat = loadHeap(before, true);
    yield* ask(() => new ParallelSrc(flat, settings).collectOn(threads));
    const heap = walk(flat);
    judge.expectNone(RULE, typeof heap === 'string' ? heap : heapDifference(after, heap));
  },
);
