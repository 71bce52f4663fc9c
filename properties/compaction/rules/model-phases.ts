import { isDeepStrictEqual } from 'node:util';
import { collect } from '../../../model/compaction/collect.js';
import { overflowDemand, slotValues } from '../../../model/compaction/meaning.js';
import type { Collection } from '../../../model/compaction/workspace.js';
import { FEATURES } from '../../../spec/compaction/fields.js';
import type { HeapCase } from '../../../spec/compaction/graph.js';
import { BLANK_HEADER, type CollectorName, type CollectorSettings, type Heap } from '../../../spec/compaction/heap.js';
import type { Check } from '../../engine/check.js';
import { ask } from '../../engine/dialogue.js';
import { isSrc } from './collector-equals-model.js';
import { expectationOf } from './expectation.js';
import { heapCheck } from './one-rule-check.js';
import { sameHeader } from './sliding.js';

const RULE = 'compaction.models-show-their-work';

/** Leaves out each argument that has its default. */
function collectBriefly(heap: Heap, algorithm: CollectorName, settings: CollectorSettings): Collection {
  if (Number.isFinite(settings.overflowBound)) return collect(heap, algorithm, settings);
  return algorithm === 'src' ? collect(heap) : collect(heap, algorithm);
}

/** The events and phases that a model gives its reader. */
export function modelCheck(algorithm: CollectorName): Check<HeapCase> {
  return heapCheck(
    algorithm,
    RULE,
    0.04,
    { layouts: true, maxObjects: 24, features: FEATURES },
    function* (heapCase, judge) {
      const { before, live, after, changed, demandUnder } = expectationOf(heapCase);
      const { events, phases } = yield* ask(() => collectBriefly(before, algorithm, heapCase.settings));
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
        events.filter(({ type }) => type === 'moved'),
      );
      const writesAll = !isSrc(algorithm) || events.some(({ type }) => type === 'fell-back');
      const pointers = [...slotValues(after)].flatMap(([slot, target]) =>
        target === null || slot.endsWith('[class]') ? [] : [slot],
      );
      expectSame(
        'The slots written',
        [...changed, ...(writesAll ? pointers : [])],
        events.flatMap((event) => (event.type === 'slot-written' ? [event.slot] : [])),
      );
      const { rootPolicy } = heapCase.settings;
      expectSame('The overflow entries', [demandUnder(rootPolicy)], [overflowDemand(before, rootPolicy)]);
      expectSame(
        'The frozen headers',
        [],
        before.objects.filter(({ header }) => header !== BLANK_HEADER && Object.isFrozen(header)),
      );
      expectSame(
        'The events with no type',
        [],
        events.filter(({ type }) => !type),
      );
      expectSame(
        'The phases with no name',
        [],
        phases.flatMap(({ name }, index) => (name ? [] : [index])),
      );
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
    },
  );
}
