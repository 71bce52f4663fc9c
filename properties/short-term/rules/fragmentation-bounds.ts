import { blocksPerPage, classUnitBytes, roundUp } from '../../../model/short-term/compact-fit.js';
import type { Id } from '../../../model/short-term/lifetimes.js';
import type { MemoryState } from '../../../model/short-term/machine.js';
import { candidatePage, regionBlockBytes } from '../../../model/short-term/regions.js';
import type { RuleName } from '../../../spec/rules.js';
import { ALIGNMENT_BYTES, BLOCK_HEADER_BYTES } from '../../../spec/short-term/config.js';
import type { Judge } from '../../engine/judge.js';

export interface ClassFigures {
  readonly blockBytes: number;
  readonly blocksPerPage: number;
  readonly blocks: number;
  readonly pages: number;
  readonly notFull: number;
}

const WITNESSES: Partial<Record<RuleName, string>> = {};

/** The situation in which a bound is met exactly, in a case where that is no triviality: its witness of tightness. */
export function tight(rule: RuleName): string {
  WITNESSES[rule] ??= `${rule} is tight`;
  return WITNESSES[rule];
}

export function judgeBound(
  judge: Judge,
  rule: RuleName,
  value: number,
  bound: number,
  what: () => string,
  telling = true,
): void {
  judge.expect(rule, value <= bound, () => `${what()}: ${value}, where the bound is ${bound}.`);
  if (telling && value === bound) judge.reach(tight(rule));
}

export function judgeMoves(judge: Judge, kappa: number, moves: number, frees: number, telling: boolean): void {
  const bound = Number.isFinite(kappa) ? frees : 0;
  judgeBound(judge, 'compact-fit.one-move-per-free', moves, bound, () => 'Objects moved', telling);
}

export function mostPages(kappa: number, blocks: number, perPage: number): number {
  const notFull = Math.min(kappa, blocks);
  return notFull + Math.floor((blocks - notFull) / perPage);
}

export function judgeClass(
  judge: Judge,
  kappa: number,
  { blockBytes, blocksPerPage, blocks, pages, notFull }: ClassFigures,
): void {
  const inClass = (what: string) => () =>
    `With κ = ${kappa}, the class of ${blockBytes}-byte blocks has ${blocks} in use, ${blocksPerPage} to a page. ${what}`;
  const telling = kappa > 1 && blocksPerPage > 2 && pages > kappa;
  judgeBound(
    judge,
    'compact-fit.at-most-kappa-partial-pages',
    notFull,
    kappa,
    inClass('Pages that are not full'),
    telling,
  );
  judgeBound(
    judge,
    'compact-fit.pages-within-bound',
    pages,
    mostPages(kappa, blocks, blocksPerPage),
    inClass('Pages'),
    telling,
  );
  const mostFree = blocksPerPage === 1 ? 0 : kappa * (blocksPerPage - 1);
  judgeBound(
    judge,
    'compact-fit.free-blocks-within-bound',
    pages * blocksPerPage - blocks,
    mostFree,
    inClass('Free blocks'),
    kappa > 1 && blocksPerPage > 2,
  );
}

export function judgeModelClass(judge: Judge, { config, fit }: MemoryState, blockBytes: number): void {
  const sizeClass = fit.classes.get(blockBytes);
  if (!sizeClass) return;
  const { blocks, pages, notFull } = sizeClass;
  judgeClass(judge, config.kappa, {
    blockBytes,
    blocksPerPage: blocksPerPage(config, blockBytes),
    blocks,
    pages,
    notFull: notFull.length,
  });
}

/** For an object that has just got its block. */
export function judgeBlock(judge: Judge, { config }: MemoryState, sizeBytes: number, blockBytes: number): void {
  if (blockBytes > config.pageBytes) return;
  const needed = sizeBytes + BLOCK_HEADER_BYTES;
  const isSmallest = needed <= config.minBlockBytes;
  const bound = isSmallest
    ? config.minBlockBytes - BLOCK_HEADER_BYTES
    : roundUp((needed - 1) / config.classGrowth, classUnitBytes(config)) - 1;
  judgeBound(
    judge,
    'compact-fit.block-waste-within-bound',
    blockBytes - needed,
    bound,
    () => `Bytes wasted in a block for ${sizeBytes}`,
    bound > 8 && !isSmallest,
  );
  const tail = config.pageBytes - blocksPerPage(config, blockBytes) * blockBytes;
  judgeBound(
    judge,
    'compact-fit.page-waste-within-bound',
    tail,
    blockBytes - ALIGNMENT_BYTES,
    () => `Bytes left at the end of a page of ${blockBytes}-byte blocks`,
  );
}

/** For an object that has just been allocated in a region. */
export function judgeRegion(
  judge: Judge,
  before: MemoryState,
  after: MemoryState,
  region: Id,
  sizeBytes: number,
): void {
  const { config } = after;
  const blockBytes = regionBlockBytes(sizeBytes);
  judgeBound(
    judge,
    'regions.padding-within-bound',
    blockBytes - BLOCK_HEADER_BYTES - sizeBytes,
    ALIGNMENT_BYTES - 1,
    () => `Padding after ${sizeBytes} bytes`,
  );
  const earlier = before.regions.pages.get(region) ?? [];
  const now = after.regions.pages.get(region) ?? [];
  const passedOver =
    now.length > earlier.length && blockBytes <= config.regionPageBytes && candidatePage(config, earlier);
  if (!passedOver) return;
  const tail = config.regionPageBytes - passedOver.usedBytes;
  judgeBound(
    judge,
    'regions.tail-smaller-than-next-block',
    tail,
    blockBytes - ALIGNMENT_BYTES,
    () => `The tail of a page passed over for ${blockBytes} bytes`,
    tail > 0,
  );
  // A reap may have lost the pages whose blocks this bound counts on.
  if (config.allocator === 'reaps') return;
  const pages = now.filter(({ count }) => count === 1);
  const pairs = pages.reduce((sum, page) => sum + page.usedBytes, 0) / (config.regionPageBytes + ALIGNMENT_BYTES);
  judgeBound(
    judge,
    'regions.pages-within-bound',
    pages.length,
    Math.floor(pairs) + Math.ceil(pairs),
    () => "The region's pages",
    pages.length > 2,
  );
}
