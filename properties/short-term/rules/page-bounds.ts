import { ask, askAll, type Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import { requireNumber } from '../../subjects/session.js';
import type { MemorySession } from '../subject.js';
import { judgeBound, judgeClass, mostPages } from './fragmentation-bounds.js';
import type { Block } from './live-blocks.js';

type SizeClass = Awaited<ReturnType<NonNullable<MemorySession['sizeClass']>>>;

interface Place {
  readonly address: number | undefined;
  readonly sizeClass: SizeClass | undefined;
  readonly page: number | undefined;
}

/** Compact-fit's bounds at the contract level, from what the subject says about classes and pages. */
export class PageRules {
  private readonly places = new WeakMap<Block, Place>();

  constructor(
    private readonly judge: Judge,
    private readonly session: MemorySession,
    private readonly kappa: number,
  ) {}

  /** `live` must be all that the subject holds, each where it is now. */
  *check(live: readonly Block[], idlePages: number): Dialogue {
    const { judge, session, kappa, places } = this;
    if (!session.sizeClass) return;
    // A block that a realloc left where it was is still in its old class.
    const moved = live.filter((block) => places.get(block)?.address !== block.extent?.start);
    const classes = yield* askAll(moved, (block) => session.sizeClass?.(block.sizeBytes));
    const pages = yield* askAll(moved, (block) => session.pageOf?.(block.extent?.start ?? 0));
    moved.forEach((block, index) => {
      places.set(block, { address: block.extent?.start, sizeClass: classes[index], page: pages[index] });
    });
    let allowed = idlePages;
    for (const members of groups(
      live.map((block) => places.get(block) as Place),
      (place) => place.sizeClass?.blockBytes,
    )) {
      const { sizeClass } = members[0];
      allowed += sizeClass ? mostPages(kappa, members.length, sizeClass.blocksPerPage) : Number.POSITIVE_INFINITY;
      if (!sizeClass || !session.pageOf) continue;
      const byPage = groups(members, (place) => place.page);
      const notFull = byPage.filter((page) => page.length < sizeClass.blocksPerPage).length;
      judgeClass(judge, kappa, { ...sizeClass, blocks: members.length, pages: byPage.length, notFull });
    }
    if (!session.pagesInUse) return;
    const inUse = requireNumber(yield* ask(() => session.pagesInUse?.()), 'pagesInUse');
    judgeBound(
      judge,
      'compact-fit.pages-within-bound',
      inUse,
      allowed,
      () => `Pages in use for ${live.length} blocks with κ = ${kappa}`,
      false,
    );
  }
}

function groups<T>(items: readonly T[], keyOf: (item: T) => unknown): T[][] {
  const byKey = new Map<unknown, T[]>();
  for (const item of items) byKey.set(keyOf(item), [...(byKey.get(keyOf(item)) ?? []), item]);
  return [...byKey.values()];
}
