import { loadHeap } from '../../../impl/compaction/codec.js';
import { FlatHeap } from '../../../impl/compaction/flat-heap.js';
import { newJob, Signal, sharedWords } from '../../../impl/compaction/parallel/job.js';
import { ParallelSrc } from '../../../impl/compaction/parallel/parallel-src.js';
import { compiled, WorkerPool } from '../../../impl/compaction/parallel/pool.js';
import { Team } from '../../../impl/compaction/parallel/team.js';
import { Src } from '../../../impl/compaction/src.js';
import { OracleError } from '../../../spec/errors.js';
import { ask, type Dialogue, interruptibly } from '../../engine/dialogue.js';
import { walk } from '../adapters/collector-subject.js';
import type { Failure } from '../adapters/dying-worker.js';
import { expectationOf } from './expectation.js';
import { differenceFrom } from './heap-difference.js';
import { heapCheck } from './one-rule-check.js';

const RULE = 'src.worker-failure-is-an-error';
const HANG_MS = 20;
const PHASES = ['mark', 'summarise', 'forward', 'move'];

class FragilePool extends WorkerPool {
  /** Without the long wait for an answer that cannot come. */
  *withoutSupervisor<T>(part: Dialogue<T>): Dialogue<T> {
    const { waitMs } = this;
    yield* ask(() => this.threads?.supervisor.terminate());
    this.waitMs = 1;
    try {
      return yield* part;
    } finally {
      this.waitMs = waitMs;
    }
  }
}

let pool: FragilePool | undefined;

function failureOf(work: () => unknown): Dialogue<string> {
  return ask(() => {
    try {
      work();
      return 'no error';
    } catch (error) {
      return error instanceof OracleError ? `${error.code}: ${error.message}` : String(error);
    }
  });
}

/** Each case starts new threads, so there are few. The schedule only supplies numbers. */
export const WORKER_FAILURE = heapCheck(
  'src-parallel',
  RULE,
  0.001,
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

    for (const Collector of [Src, ParallelSrc]) {
      const report = JSON.stringify(yield* ask(() => new Collector(loadHeap(before, true)).overflowReport()));
      judge.expect(
        'src.overflow-has-stated-size',
        report === '{"entries":0,"fellBack":false}',
        () => `Before any collection it is ${report}.`,
      );
    }
    const signals = sharedWords(Signal.count).fill(1, Signal.failed, Signal.failed + 1);
    const survivor = new Team(newJob(loadHeap(before, true), settings, undefined), 0, signals);
    expectFailure(yield* failureOf(() => survivor.barrier()), 'Error: another worker has died');

    pool ??= new FragilePool(compiled('properties/compaction/adapters/dying-worker.js'));
    const threads = pool;
    const collect = (failure?: Failure): FlatHeap => {
      const flat = loadHeap(before, true);
      new ParallelSrc(flat, settings).collectOn(threads, failure);
      return flat;
    };
    for (const [turn, how] of (['throws', 'exits', 'hangs'] as const).entries()) {
      const failure = {
        worker: (schedule[turn] ?? 0) % 2,
        phase: PHASES[(schedule.length + turn) % PHASES.length],
        how,
      };
      if (how === 'hangs') yield* failureOf(() => interruptibly(HANG_MS, () => collect(failure)));
      else {
        const cause = how === 'throws' ? 'threw: on purpose' : 'exited with status 9';
        expectFailure(yield* failureOf(() => collect(failure)), `worker-died: worker ${failure.worker} ${cause}`);
      }
      yield;
      const heap = walk(yield* ask(collect));
      judge.expectNone(RULE, differenceFrom(after, heap));
      yield;
    }
    expectFailure(yield* threads.withoutSupervisor(failureOf(collect)), 'worker-died: the threads do not answer');
  },
);
