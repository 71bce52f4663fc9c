import { refuse } from '../refusal.js';

export interface PageRun {
  readonly first: number;
  readonly count: number;
}

export interface PagePool {
  /** In order, and never adjacent. */
  readonly free: readonly PageRun[];
  readonly inUse: number;
}

export function newPool(memoryBytes: number, pageBytes: number): PagePool {
  return { free: [{ first: 0, count: Math.floor(memoryBytes / pageBytes) }], inUse: 0 };
}

/** The lowest run of pages that is free. */
export function takePages(pool: PagePool, count: number): [first: number, pool: PagePool] {
  const index = pool.free.findIndex((run) => run.count >= count);
  if (index < 0)
    refuse('out-of-memory', `out of memory: there is no run of ${count} free page${count === 1 ? '' : 's'}`);
  const { first, count: available } = pool.free[index];
  const rest = available > count ? [{ first: first + count, count: available - count }] : [];
  return [first, { free: pool.free.toSpliced(index, 1, ...rest), inUse: pool.inUse + count }];
}

export function returnPages(pool: PagePool, { first, count }: PageRun): PagePool {
  const before = pool.free.filter((run) => run.first < first);
  const after = pool.free.slice(before.length);
  const left = before.at(-1);
  const start = left && left.first + left.count === first ? (before.pop() as PageRun).first : first;
  const end = first + count + (after[0]?.first === first + count ? (after.shift() as PageRun).count : 0);
  return { free: [...before, { first: start, count: end - start }, ...after], inUse: pool.inUse - count };
}
