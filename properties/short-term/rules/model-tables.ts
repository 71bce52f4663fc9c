import type { MemoryState } from '../../../model/short-term/machine.js';
import type { Judge } from '../../engine/judge.js';

/** The model's own tables hold what is there, and nothing that is over. */
export function judgeModelTables(judge: Judge, { config, fit, objects, descriptors, lifetimes }: MemoryState): void {
  const blocks = [...fit.blocks];
  const inClasses = [...fit.classes.values()].reduce((sum, sizeClass) => sum + sizeClass.blocks, 0);
  judge.expect(
    'short-term.waste-adds-up',
    blocks.every(([id]) => objects.has(id)) &&
      inClasses === blocks.filter(([, { blockBytes }]) => blockBytes <= config.pageBytes).length,
    () => 'The model counts a block that no object has.',
  );
  if (descriptors.count === 0) return;
  judge.expect(
    'short-term.side-tables-do-not-grow',
    [...descriptors.rings.values()].every((ring) => ring.at(-1)?.size) &&
      [...lifetimes.holders.values()].every(
        ({ expiries }) => new Set(expiries.map(({ clock }) => clock)).size === expiries.length,
      ),
    () => 'The model keeps an empty list at the end of a ring, or two refreshes of one object on one clock.',
  );
}
