import type { MemoryEvent } from '../../../model/short-term/machine.js';
import type { Judge } from '../../engine/judge.js';
import type { Transition } from '../level.js';
import { tight } from './fragmentation-bounds.js';

export const FIT_SITUATIONS = [
  'a move',
  'a move at κ ≥ 2',
  'a move in the block table only',
  'a page is used again',
  'a block larger than a page',
  'memory runs out',
  'misuse is refused',
  tight('compact-fit.at-most-kappa-partial-pages'),
  tight('compact-fit.pages-within-bound'),
  tight('compact-fit.free-blocks-within-bound'),
  tight('compact-fit.block-waste-within-bound'),
  tight('compact-fit.page-waste-within-bound'),
];

export const SHORT_TERM_SITUATIONS = [
  'a move',
  'a ring wraps around',
  'a list spans descriptor pages',
  'an object outlives one of its clocks',
  'lazy collection holds what has run out',
  'an unregistered clock had descriptors',
  'a finalizer vetoes',
  'a name is in use',
  'a global refresh runs out among several threads',
  'misuse is refused',
  tight('compact-fit.one-move-per-free'),
];

export const REGION_SITUATIONS = [
  'a region of several pages is freed',
  'a region page is filled exactly',
  'a region outlives one of its clocks',
  'a region is freed after exactly d − 1 calls',
  'a page is used again',
  'memory runs out',
  tight('regions.tail-smaller-than-next-block'),
  tight('regions.pages-within-bound'),
  tight('regions.padding-within-bound'),
];

export function noteSituations(judge: Judge, transition: Transition): void {
  for (const event of transition.events) noteEvent(judge, transition, event);
  judge.reach(
    'lazy collection holds what has run out',
    transition.after.objects.size > transition.after.lifetimes.names.size,
  );
}

function noteEvent(judge: Judge, { before, after }: Transition, event: MemoryEvent): void {
  const { config } = after;
  if (event.type === 'moved') {
    judge.reach('a move');
    judge.reach('a move at κ ≥ 2', config.kappa >= 2);
    judge.reach('a move in the block table only', config.compaction === 'non-moving');
  } else if (event.type === 'born') {
    const { region, sizeBytes } = event.object;
    const [was, is] =
      region === undefined ? [before.fit.pool, after.fit.pool] : [before.regions.pool, after.regions.pool];
    judge.reach('a page is used again', is.inUse > was.inUse && was.free.length > 1);
    judge.reach(
      'a block larger than a page',
      sizeBytes > (region === undefined ? config.pageBytes : config.regionPageBytes),
    );
    judge.reach(
      'a region page is filled exactly',
      region !== undefined && after.regions.pages.get(region)?.at(-1)?.usedBytes === config.regionPageBytes,
    );
  } else if (event.type === 'advanced' && event.due.size > 0) {
    const survivor = after.lifetimes.holders.get(event.due.first() ?? 0);
    judge.reach('a ring wraps around', (after.lifetimes.clocks.get(event.clock)?.time ?? 0) > config.maxExtension + 3);
    judge.reach('a list spans descriptor pages', event.due.size > config.descriptorsPerPage);
    judge.reach(
      `${survivor?.kind === 'region' ? 'a region' : 'an object'} outlives one of its clocks`,
      !!survivor?.expiries.some(({ clock }) => clock !== event.clock),
    );
  } else if (event.type === 'dropped') judge.reach('an unregistered clock had descriptors', event.due.size > 0);
  else if (event.type === 'finalized') judge.reach('a finalizer vetoes', after.objects.has(event.id));
  else if (event.type === 'ran-out')
    judge.reach('a region of several pages is freed', (before.regions.pages.get(event.holder)?.length ?? 0) > 1);
}
