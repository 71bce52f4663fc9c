import type { GcOperation } from '../../../spec/gc/operations.js';
import { times } from '../../engine/arbitrary.js';
import type { Dialogue } from '../../engine/dialogue.js';
import { type RunScript, Script } from '../../subjects/script.js';
import type { GaugeHabits, GcOffer } from '../subject.js';
import { addInstructions } from './instructions.js';

/** A log of the runtime's collections is full by then, and a leak goes on. */
const COLLECTIONS_TO_FILL_A_LOG = 1100;
const COLLECT = { type: 'collect' } as const;

/** Asks a new heap what its gauges count, and writes to `habits` whatever would look like a leak and is none. */
export function* probeGauges({ methods, limits }: GcOffer, run: RunScript, habits: GaugeHabits): Dialogue {
  let ids = 0;
  function* readAfter(operation: GcOperation, gauge: 'usedBlocks' | 'usedBytes'): Dialogue<number> {
    const script = new Script();
    addInstructions(script, operation, operation.type === 'allocate' ? ++ids : 0, undefined);
    addInstructions(script, { type: gauge }, 0, undefined);
    const history = yield* run(script, () => undefined);
    yield;
    return history.at(1) ?? 0;
  }
  for (const gauge of (['usedBlocks', 'usedBytes'] as const).filter((method) => methods.has(method))) {
    let [before, now] = [yield* readAfter(COLLECT, gauge), yield* readAfter(COLLECT, gauge)];
    const growth = now - before;
    let steady = 0;
    for (; growth > 0 && now - before === growth && steady < COLLECTIONS_TO_FILL_A_LOG; steady++)
      [before, now] = [now, yield* readAfter(COLLECT, gauge)];
    if (steady > 2 && now <= before) habits.countsALog.add(gauge);
  }
  if (!methods.has('usedBlocks') || limits.maxRoots < 2) return;
  const [first, second] = times(
    2,
    (root): GcOperation => ({ type: 'allocate', root, references: 0, words: 1, variant: 0 }),
  );
  habits.countsPages = (yield* readAfter(first, 'usedBlocks')) === (yield* readAfter(second, 'usedBlocks'));
}
