import type { Id } from '../../../model/short-term/lifetimes.js';
import type { MemoryState } from '../../../model/short-term/machine.js';
import type { Judge } from '../../engine/judge.js';

/** The model's own tables hold what is there, and nothing that is over. */
export function judgeModelTables(judge: Judge, state: MemoryState): void {
  const { config, fit, regions, objects, descriptors, lifetimes } = state;
  const found = new Map<Id, number>();
  for (const list of [...[...descriptors.rings.values()].flat(), ...descriptors.expired.values()]) {
    for (const holder of list) found.set(holder, (found.get(holder) ?? 0) + 1);
  }
  const agree =
    found.size === descriptors.counters.size &&
    [...found].every(([holder, count]) => descriptors.counters.get(holder) === count);
  judge.expect(
    'short-term.counters-equal-descriptors',
    agree,
    () => "The model's counters differ from the number of its descriptors.",
  );
  let unaccounted = [...fit.classes.values()].reduce((sum, sizeClass) => sum + sizeClass.blocks, 0);
  let areOwned = true;
  for (const [id, { blockBytes }] of fit.blocks) {
    areOwned &&= objects.has(id);
    unaccounted -= Number(blockBytes <= config.pageBytes);
  }
  judge.expect(
    'short-term.waste-adds-up',
    areOwned && unaccounted === 0,
    () => 'The model counts a block that no object has.',
  );
  judge.expect(
    'short-term.side-tables-do-not-grow',
    [...regions.holes.values()].every((holes) => holes.length > 0 && holes.every(({ bytes }) => bytes > 0)) &&
      [...regions.pages.values()].every((pages) => pages.length > 0),
    () => 'The model keeps a hole of no bytes, or an empty list of holes or pages.',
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
