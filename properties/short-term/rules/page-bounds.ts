import type { Operation } from '../../../spec/short-term/trace.js';
import { requireNumber } from '../../subjects/session.js';
import type { Conduct } from '../level.js';
import type { MemorySession } from '../subject.js';
import type { TraceRun } from '../trace-run.js';
import { judgeBound, judgeClass, judgeMoves, mostPages } from './fragmentation-bounds.js';
import type { Block } from './live-blocks.js';

interface Place {
  readonly address: number | undefined;
  sizeClass?: Awaited<ReturnType<NonNullable<MemorySession['sizeClass']>>>;
  page?: number;
}

/** Compact-fit's bounds at the contract level, from what the subject says about classes and pages. */
export class PageRules {
  private readonly places = new WeakMap<Block, Place>();
  /** Since the ledger last looked where the blocks are. */
  private frees = 0;
  /** A block was resized while the ledger did not look, so its class is not known. */
  private hasLostTrack = false;

  constructor(
    private readonly run: TraceRun,
    private readonly kappa: number,
  ) {}

  follow({ type }: Operation, { moved, frees }: Conduct): void {
    const { judge, session, expiry, terms } = this.run;
    this.frees += frees + Number(type === 'realloc');
    this.hasLostTrack ||= type === 'realloc' && !moved;
    if (!moved) return;
    if (session.dereference) judgeMoves(judge, this.kappa, moved.length, this.frees, false);
    this.frees = 0;
    const hasRegions = terms.offers.has('mallocOnClock') || terms.offers.has('mallocInRegion');
    if (session.sizeClass && expiry.waiting === 0 && !hasRegions && !this.hasLostTrack) this.survey();
  }

  /** The live blocks are all that the subject holds, and each is where the ledger has it. */
  private survey(): void {
    const { session, calls, ledger } = this.run;
    if (!session.dereference && ledger.live.length > 256 && this.run.judge.steps % ledger.live.length !== 0) return;
    const places = ledger.live.map((block) => {
      const known = this.places.get(block);
      const address = block.isPlaced ? block.start : undefined;
      // A block that a realloc left where it was is still in its old class.
      if (known && known.address === address) return known;
      const place: Place = { address };
      const { sizeBytes } = block;
      this.places.set(block, place);
      calls.probe(
        () => session.sizeClass?.(sizeBytes),
        (sizeClass) => Object.assign(place, { sizeClass }),
      );
      calls.probe(
        () => session.pageOf?.(address ?? 0),
        (page) => Object.assign(place, { page }),
      );
      return place;
    });
    calls.probe(
      () => session.pagesInUse?.(),
      (inUse) => this.judge(places, inUse),
    );
  }

  private judge(places: readonly Place[], inUse: number | undefined): void {
    const { kappa } = this;
    const { judge, session } = this.run;
    let allowed = this.run.idlePages;
    for (const members of groups(places, (place) => place.sizeClass?.blockBytes)) {
      const { sizeClass } = members[0];
      allowed += sizeClass ? mostPages(kappa, members.length, sizeClass.blocksPerPage) : Number.POSITIVE_INFINITY;
      if (!sizeClass || !session.pageOf) continue;
      const pages = groups(members, (place) => place.page);
      const notFull = pages.filter((page) => page.length < sizeClass.blocksPerPage).length;
      const { blockBytes, blocksPerPage } = sizeClass;
      judgeClass(judge, kappa, { blockBytes, blocksPerPage, blocks: members.length, pages: pages.length, notFull });
    }
    const what = (): string => `Pages in use for ${places.length} blocks with κ = ${kappa}`;
    if (session.pagesInUse)
      judgeBound(judge, 'compact-fit.pages-within-bound', requireNumber(inUse, 'pagesInUse'), allowed, what, false);
  }
}

function groups<T>(items: readonly T[], keyOf: (item: T) => unknown): T[][] {
  const byKey = new Map<unknown, T[]>();
  for (const item of items) if (!byKey.get(keyOf(item))?.push(item)) byKey.set(keyOf(item), [item]);
  return [...byKey.values()];
}
