import type { Handle } from '../../../impl/short-term/handles.js';
import { ShortTermMemory } from '../../../impl/short-term/short-term-memory.js';
import { regionBlockBytes } from '../../../model/short-term/regions.js';
import type { RuleName } from '../../../spec/rules.js';
import { ALIGNMENT_BYTES, BLOCK_HEADER_BYTES, MAX_MEMORY_BYTES } from '../../../spec/short-term/config.js';
import type { TraceCase } from '../../../spec/short-term/trace.js';
import { isWhole } from '../../../spec/words.js';
import type { Check } from '../../engine/check.js';
import type { Judge } from '../../engine/judge.js';
import type { MakeMemory } from '../adapters/our-memories.js';
import { drawReapProgram } from '../generate/reap-programs.js';
import { judgeBound, tight } from './fragmentation-bounds.js';
import { checkOf } from './program-claims.js';

/* What a reap wastes, judged without the model's reaps: only from the addresses that it gives, and its count of pages. */

export const REAP_RULES = [
  'reaps.holes-within-bound',
  'reaps.holes-are-used-first',
  'reaps.every-page-holds-an-object',
  'reaps.never-more-pages-than-a-region',
] as const satisfies RuleName[];

const SITUATIONS = [
  'a hole is filled',
  'a hole is split',
  'a free joins two holes',
  'a free empties a page',
  tight('reaps.holes-within-bound'),
  tight('reaps.every-page-holds-an-object'),
  tight('reaps.never-more-pages-than-a-region'),
];

interface Span {
  readonly start: number;
  readonly end: number;
}

const bytesIn = ({ start, end }: Span): number => end - start;

/** The blocks of one reap, and the holes that follow from them. */
class Layout {
  readonly blocks = new Map<string, Span & { readonly handle: Handle }>();
  /** For each page with a block in it, the end of the room that it has ever given out. */
  private readonly reached = new Map<number, number>();

  constructor(private readonly pageBytes: number) {}

  get pages(): number {
    return [...this.reached].reduce((sum, [page, end]) => sum + Math.ceil(end / this.pageBytes) - page, 0);
  }

  add(name: string, handle: Handle, { start, end }: Span): void {
    this.blocks.set(name, { handle, start, end });
    this.reached.set(this.pageOf(start), Math.max(end, this.reached.get(this.pageOf(start)) ?? 0));
  }

  remove(name: string, { start }: Span): void {
    this.blocks.delete(name);
    const page = this.pageOf(start);
    if ([...this.blocks.values()].every((other) => this.pageOf(other.start) !== page)) this.reached.delete(page);
  }

  holes(): Span[] {
    const holes: Span[] = [];
    const cursors = new Map([...this.reached.keys()].map((page) => [page, page * this.pageBytes]));
    for (const { start, end } of [...this.blocks.values()].sort((left, right) => left.start - right.start)) {
      holes.push({ start: cursors.get(this.pageOf(start)) ?? start, end: start });
      cursors.set(this.pageOf(start), end);
    }
    for (const [page, end] of this.reached) holes.push({ start: cursors.get(page) ?? end, end });
    return holes.filter((hole) => bytesIn(hole) > 0);
  }

  private pageOf(start: number): number {
    return Math.floor(start / this.pageBytes);
  }
}

/** Before the block is added to the layout. */
function judgePlace(judge: Judge, layout: Layout, block: Span): void {
  const holes = layout.holes();
  const blockBytes = bytesIn(block);
  const filled = holes.find(({ start, end }) => start <= block.start && block.end <= end);
  if (filled) {
    judge.reach(bytesIn(filled) > blockBytes ? 'a hole is split' : 'a hole is filled');
    return;
  }
  const { blocks, pages } = layout;
  judgeBound(
    judge,
    'reaps.holes-within-bound',
    holes.reduce((sum, hole) => sum + bytesIn(hole), 0),
    (blocks.size + pages) * (blockBytes - ALIGNMENT_BYTES),
    () => `Bytes in holes, as ${blocks.size} objects in ${pages} pages get fresh room for a block of ${blockBytes}`,
    holes.length > 1,
  );
  const roomy = holes.find((hole) => bytesIn(hole) >= blockBytes);
  judge.expectNone(
    'reaps.holes-are-used-first',
    roomy &&
      `A block of ${blockBytes} bytes got fresh room, and there is a hole of ${bytesIn(roomy)} at ${roomy.start}.`,
  );
}

function decide({ config, operations }: TraceCase, judge: Judge, make: MakeMemory): void {
  const reap = make(config, {});
  const region = new ShortTermMemory({ ...config, allocator: 'regions' });
  const layout = new Layout(config.regionPageBytes);
  let frees = 0;
  for (const [index, operation] of operations.entries()) {
    judge.step = index + 1;
    const known = 'object' in operation ? layout.blocks.get(operation.object) : undefined;
    if (operation.type === 'malloc' && !known) {
      const sizeBytes = Number(operation.size);
      const handle = reap.malloc(sizeBytes);
      const [address, inRegion] = [reap.dereference(handle), region.dereference(region.malloc(sizeBytes))];
      const start = address - MAX_MEMORY_BYTES - BLOCK_HEADER_BYTES;
      const block = { start, end: start + regionBlockBytes(sizeBytes) };
      judgePlace(judge, layout, block);
      layout.add(operation.object, handle, block);
      judge.expect(
        'reaps.never-more-pages-than-a-region',
        frees > 0 || address === inRegion,
        () => `Nothing has been freed. The reap gives the address ${address}, and a region ${inRegion}.`,
      );
    } else if (operation.type === 'free' && known) {
      const [holes, pages] = [layout.holes().length, layout.pages];
      reap.free(known.handle);
      layout.remove(operation.object, known);
      frees += 1;
      judge.reach('a free empties a page', layout.pages < pages);
      judge.reach('a free joins two holes', layout.pages === pages && layout.holes().length < holes);
    } else continue;
    judge.steps += 1;
    const { pagesInUse } = reap;
    judgeBound(
      judge,
      'reaps.never-more-pages-than-a-region',
      pagesInUse,
      region.pagesInUse,
      () => 'Pages of the reap, against those of a region',
      frees > 0 && pagesInUse > 2,
    );
    judgeBound(
      judge,
      'reaps.every-page-holds-an-object',
      pagesInUse,
      layout.pages,
      () => 'Pages in use, against those with an object in them',
      frees > 0 && pagesInUse > 2 && pagesInUse === layout.blocks.size,
    );
  }
}

const isOneReap = ({ config, operations }: TraceCase): boolean =>
  config.allocator === 'reaps' &&
  config.memoryBytes === MAX_MEMORY_BYTES &&
  operations.length <= 2000 &&
  operations.every(
    (operation) =>
      !operation.thread &&
      (operation.type === 'free' ||
        (operation.type === 'malloc' &&
          !operation.clock &&
          !operation.region &&
          isWhole(Number(operation.size), 0, 4 * config.regionPageBytes + 64))),
  );

export function reapWasteCheck(subject: string, make: MakeMemory): Check<TraceCase> {
  const claim = {
    rule: REAP_RULES[0],
    draw: drawReapProgram,
    applies: isOneReap,
    decide: (trace: TraceCase, judge: Judge) => decide(trace, judge, make),
  };
  return { ...checkOf(subject, claim, 1), name: 'waste', rules: REAP_RULES, situations: SITUATIONS };
}
