import { weakSlotsOf } from '../../../impl/compaction/extras.js';
import { NULL } from '../../../impl/compaction/layout.js';
import { Src, SrcAsPrinted } from '../../../impl/compaction/src.js';
import { PROTOCOL, parallelSrc } from '../../../model/compaction/parallel.js';
import { srcAsPrinted } from '../../../model/compaction/src.js';
import type { Feature } from '../../../spec/compaction/fields.js';
import type { HeapCase } from '../../../spec/compaction/graph.js';
import type { Address } from '../../../spec/compaction/heap.js';
import type { RuleName } from '../../../spec/rules.js';
import type { Check } from '../../engine/check.js';
import { ask } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import { type CollectorOutcome, flatCollector, type MakeCollector, outcomeOf } from '../adapters/collector-subject.js';
import { namedAfter } from '../observation.js';
import { expectationOf } from './expectation.js';
import { differenceFrom } from './heap-difference.js';
import { heapCheck } from './one-rule-check.js';
import { judgeExactness } from './sliding.js';

/** SRC with the ordering constraint of section 3.5 dropped. */
export class SrcClassesLast extends Src {
  protected override spaceOrder(): Iterable<number> {
    return [...super.spaceOrder()].reverse();
  }
}

/** SRC whose Table I takes a weak field for a reference. */
export class SrcThreadingWeakFields extends Src {
  protected override scan(object: Address): void {
    const { start, firstKey } = weakSlotsOf(this.memory, object, this.extras.of(object));
    super.scan(object);
    for (let slot = start; slot < firstKey; slot++) if (this.memory[slot] !== NULL) this.visit(slot, this.memory[slot]);
  }
}

function claim(
  rule: RuleName,
  subject: string,
  make: MakeCollector,
  decide: (judge: Judge, heapCase: HeapCase, outcome: CollectorOutcome) => void,
  features: readonly Feature[] = [],
): Check<HeapCase> {
  const collector = flatCollector(subject, 'src', make);
  return heapCheck(subject, rule, 1, { layouts: true, features }, function* (heapCase, judge) {
    const session = yield* ask(() => collector.open(expectationOf(heapCase).before, heapCase.settings, []));
    const outcome = yield* ask(() => session.collect(true));
    const { heap, written } = outcome;
    const { after } = expectationOf(heapCase);
    if (typeof heap !== 'string')
      judge.watcher?.(() => ({ kind: 'heap', expected: after, actual: namedAfter(after, heap), written }));
    decide(judge, heapCase, outcome);
  });
}

const fillsInAnyOrder = heapCheck(
  'src-fills-at-once',
  'src.blocks-fill-in-any-order',
  1,
  { parallel: true, maxObjects: 12 },
  function* (heapCase, judge) {
    const { before } = expectationOf(heapCase);
    const { heap } = outcomeOf(() =>
      parallelSrc(before, heapCase.settings, heapCase.schedule, { ...PROTOCOL, mayFill: () => true }),
    );
    judge.expectNone('src.blocks-fill-in-any-order', typeof heap === 'string' ? heap : undefined);
    yield;
  },
);

/** Checks of claims that are false. Each is run until it finds its counterexample. */
export const REFUTED_COMPACTION_CLAIMS: readonly Check<HeapCase>[] = [
  claim(
    'src.printed-table-two-is-exact',
    'src-as-printed',
    (heap, settings) => new SrcAsPrinted(heap, settings),
    (judge, heapCase, { written = [], overflow }) => {
      const { before, changed } = expectationOf(heapCase);
      const modelled = outcomeOf(() => srcAsPrinted(before, heapCase.settings)).written ?? [];
      judge.expect(
        'compaction.collectors-agree',
        modelled.length === written.length,
        () => `The printed table's model writes ${modelled.length} slots, and its implementation ${written.length}.`,
      );
      if (!overflow?.fellBack) judgeExactness(judge, 'src.printed-table-two-is-exact', written, changed);
    },
  ),
  claim(
    'src.spaces-in-any-order',
    'src-classes-last',
    (heap, settings) => new SrcClassesLast(heap, settings),
    (judge, heapCase, { heap }) => {
      judge.expectNone('src.spaces-in-any-order', differenceFrom(expectationOf(heapCase).after, heap));
    },
  ),
  claim(
    'src.weak-slots-thread-during-marking',
    'src-threading-weak-fields',
    (heap, settings) => new SrcThreadingWeakFields(heap, settings),
    (judge, heapCase, { heap }) => {
      judge.expectNone('src.weak-slots-thread-during-marking', differenceFrom(expectationOf(heapCase).after, heap));
    },
    ['weak'],
  ),
  fillsInAnyOrder,
];
