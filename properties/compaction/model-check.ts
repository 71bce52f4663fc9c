import { isDeepStrictEqual } from 'node:util';
import { collect } from '../../model/compaction/collect.js';
import type { HeapCase } from '../../spec/compaction/graph.js';
import { BLANK_HEADER, type CollectorName, type Slot } from '../../spec/compaction/heap.js';
import type { Check } from '../runner/check.js';
import { ask } from '../runner/dialogue.js';
import { expectationOf } from './expectation.js';
import { heapCheck } from './heap-check.js';
import { sameHeader } from './sliding-rules.js';

const RULE = 'compaction.models-show-their-work';

/** The events and phases that a model gives its reader, with the default settings. */
export function modelCheck(algorithm: CollectorName): Check<HeapCase> {
  return heapCheck(algorithm, RULE, 0.06, { layouts: true, maxObjects: 24 }, function* (heapCase, judge) {
    const { before, live, after, changed } = expectationOf(heapCase);
    const { events, phases } = yield* ask(() => (algorithm === 'src' ? collect(before) : collect(before, algorithm)));
    const expectSame = (what: string, expected: Iterable<unknown>, actual: Iterable<unknown>): void =>
      judge.expect(
        RULE,
        isDeepStrictEqual(new Set(expected), new Set(actual)),
        () => `${what} should be ${JSON.stringify([...expected])}, and are ${JSON.stringify([...actual])}.`,
      );
    const moves = live.map(({ name, address }, index) => ({
      type: 'moved',
      object: name,
      from: address,
      to: after.objects[index].address,
    }));
    expectSame(
      'The moves',
      moves.filter(({ from, to }) => from !== to),
      events.filter(({ type }) => type !== 'slot-written'),
    );
    const isClassWord = (slot: Slot): boolean => slot.endsWith('[class]');
    const written = events.flatMap((event) => (event.type === 'slot-written' ? [event.slot] : []));
    expectSame('The class words written', [...changed].filter(isClassWord), written.filter(isClassWord));
    // The workers of parallel SRC have no moment at which all have just marked.
    if (algorithm === 'src-parallel') return;
    const { markWords, savedHeaders } = phases[0].workspace;
    const marked = [...markWords].filter(([, { kind }]) => kind === 'marked' || kind === 'threaded');
    expectSame(
      'The marked objects',
      live.map(({ address }) => address),
      marked.map(([address]) => address),
    );
    expectSame(
      'The blank headers saved',
      [],
      [...savedHeaders.values()].filter((header) => sameHeader(header, BLANK_HEADER)),
    );
  });
}
