import { chunkOf } from '../../../impl/compaction/parallel/summary.js';
import {
  canStep,
  collectionFrom,
  initialParallel,
  settingFor,
  stepWorker,
} from '../../../model/compaction/parallel.js';
import type { Plan } from '../../../model/compaction/parallel-plan.js';
import type { HeapCase } from '../../../spec/compaction/graph.js';
import { contains, type HeapObject } from '../../../spec/compaction/heap.js';
import { times } from '../../engine/arbitrary.js';
import { ask, type Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import { outcomeOf } from '../adapters/collector-subject.js';
import { judgeOffering, judgeStealing } from '../adapters/stealing.js';
import { expectationOf } from './expectation.js';
import { heapCheck } from './one-rule-check.js';

const RULE = 'src.workers-share-the-work';

const wordsOf = (objects: readonly HeapObject[]): number => objects.reduce((sum, { sizeWords }) => sum + sizeWords, 0);

export const WORK_SHARING = heapCheck(
  'src-parallel',
  RULE,
  0.04,
  { layouts: true, parallel: true, maxObjects: 12 },
  function* (heapCase, judge) {
    const plan = yield* stepThrough(judge, heapCase);
    yield* judgeChunks(judge, heapCase, plan);
    judgeFills(judge, heapCase, plan);
    yield* judgeOffering(judge, heapCase);
    yield* judgeStealing(judge, heapCase);
  },
);

/** Runs the model one step at a time, and returns its plan. */
function* stepThrough(judge: Judge, heapCase: HeapCase): Dialogue<Plan> {
  const { before } = expectationOf(heapCase);
  const setting = settingFor(before, heapCase.settings);
  let state = initialParallel(setting);
  for (let step = 0; ; step++) {
    const { workers } = state;
    const ready = [...workers.keys()].filter((worker) => canStep(setting, state, worker));
    if (ready.length === 0) return setting.plan(state.workspace);
    const idle = workers.findIndex(({ todo }, worker) => todo[0]?.type === 'mark' && !ready.includes(worker));
    judge.expect(
      RULE,
      idle < 0 || workers.every(({ queue }) => queue.length === 0),
      () => `Worker ${idle} waits while there are slots to visit.`,
    );
    if (workers.some(({ todo }) => todo.length === 0)) {
      const { heap } = outcomeOf(() => collectionFrom(before, state));
      judge.expect(RULE, typeof heap === 'string', () => 'The model gives a heap while a worker is still busy.');
    }
    state = stepWorker(setting, state, ready[(heapCase.schedule[step] ?? step) % ready.length]);
    yield;
  }
}

function groupedBy(objects: readonly HeapObject[], blockOf: (object: HeapObject) => number): HeapObject[][] {
  return [...new Set(objects.map(blockOf))].map((block) => objects.filter((object) => blockOf(object) === block));
}

function* judgeChunks(judge: Judge, heapCase: HeapCase, { chunks }: Plan): Dialogue {
  const { before, live } = expectationOf(heapCase);
  const { workers, blockWords } = heapCase.settings;
  const shared = live.filter(({ address }) =>
    before.spaces.some((space) => space.role !== 'permanent' && contains(space, address)),
  );
  const blocks = groupedBy(shared, ({ address }) => Math.floor(address / blockWords));
  const split = blocks.find((block) => !chunks.some((chunk) => block.every((object) => chunk.includes(object))));
  judge.expectNone(RULE, split && `No chunk of the model has the whole block of ${split[0].name}.`);
  const rows = blocks.map((block) => ({ liveWords: wordsOf(block) }));
  const ours = yield* ask(() =>
    times(workers, (worker) => chunkOf(rows, worker, workers).reduce((sum, row) => sum + row.liveWords, 0)),
  );
  const most = wordsOf(shared) / workers + Math.max(0, ...blocks.map(wordsOf));
  for (const [whose, sizes] of [
    ['model', chunks.map(wordsOf)],
    ['implementation', ours],
  ] as const)
    judge.expect(
      RULE,
      Math.max(...sizes) <= most,
      () => `The chunks of the ${whose} have ${sizes.join(', ')} live words. The most allowed is ${most}.`,
    );
}

function judgeFills(judge: Judge, heapCase: HeapCase, { fills }: Plan): void {
  const { live, after } = expectationOf(heapCase);
  const destinationOf = (object: HeapObject): number => after.objects[live.indexOf(object)].address;
  const covers = (object: HeapObject, other: HeapObject): boolean =>
    destinationOf(object) < other.address + other.sizeWords && other.address < destinationOf(object) + object.sizeWords;
  const expected = groupedBy(live, (object) => Math.floor(destinationOf(object) / heapCase.settings.blockWords)).map(
    (objects) => ({
      objects,
      inTheWay: live.filter((other) => !objects.includes(other) && objects.some((object) => covers(object, other))),
    }),
  );
  const [due, planned] = [expected, fills].map((list) =>
    list
      .map(({ objects, inTheWay }) => `${objects.map(({ name }) => name)} after (${inTheWay.map(({ name }) => name)})`)
      .join('; '),
  );
  judge.expect(RULE, due === planned, () => `The blocks should be filled with ${due}. The model plans ${planned}.`);
}
