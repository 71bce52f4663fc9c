import { MemPool } from '@thi.ng/malloc';
import { quantile } from '../cli/quantile.js';
import { type CompactFit, createCompactFit, type Handle, ShortTermMemory } from '../impl/index.js';
import { noWaste } from '../spec/short-term/config.js';
import type { Sample } from './measure.js';
import { randomSource } from './synthetic-heap.js';

// The same programs as baselines/malloc.c. Times are nanoseconds of CPU for each object, and checksums the bytes still live.
const LIVE = 4096;
const PER_TICK = 1000;
const OPERATIONS = 2_000_000;
const DRAWS = 1 << 16;

const random = randomSource(42);
const draws = Int32Array.from({ length: DRAWS }, () => random() % (240 * LIVE));
const sizeAt = (step: number): number => 16 + (draws[step & (DRAWS - 1)] >> 12);
const indexAt = (step: number): number => draws[step & (DRAWS - 1)] & (LIVE - 1);

function timed(operations: number, work: () => void, checksum: () => number): () => Sample {
  return () => {
    const start = process.cpuUsage();
    work();
    const { user, system } = process.cpuUsage(start);
    return [((user + system) * 1000) / operations, checksum()];
  };
}

function churning(): { fit: CompactFit; handles: Float64Array; churn: () => void } {
  const fit = createCompactFit({ kappa: 1 });
  const handles = Float64Array.from({ length: LIVE }, () => fit.malloc(16));
  const churn = (): void => {
    for (let step = 0; step < OPERATIONS; step++) {
      const index = indexAt(step);
      fit.free(handles[index] as Handle);
      handles[index] = fit.malloc(sizeAt(step));
    }
  };
  return { fit, handles, churn };
}

/** A digest of where every block lies after one run, as baselines/compact-fit.c prints it. */
export function churnLayout(): number {
  const { fit, handles, churn } = churning();
  churn();
  return handles.reduce((digest, handle) => (Math.imul(digest, 31) + fit.dereference(handle as Handle)) >>> 0, 0);
}

export function compactFitChurn(): () => Sample {
  const { fit, churn } = churning();
  return timed(OPERATIONS, churn, () => {
    let liveBytes = 0;
    fit.audit(noWaste(), (_, sizeBytes) => {
      liveBytes += sizeBytes;
    });
    return liveBytes;
  });
}

/** Its free takes time in the number of live blocks, so it runs only the last round of draws, which decides the result. */
export function thiNgChurn(): () => Sample {
  const pool = new MemPool({ size: 1 << 24 });
  const addresses = Array.from({ length: LIVE }, () => pool.malloc(16));
  const sizes = new Int32Array(LIVE).fill(16);
  const churn = (): void => {
    for (let step = OPERATIONS - DRAWS; step < OPERATIONS; step++) {
      const index = indexAt(step);
      pool.free(addresses[index]);
      sizes[index] = sizeAt(step);
      addresses[index] = pool.malloc(sizes[index]);
    }
  };
  return timed(DRAWS, churn, () => sizes.reduce((sum, size, index) => sum + (addresses[index] ? size : 0), 0));
}

function objectPeriod(memory: ShortTermMemory, first: number): void {
  for (let step = first; step < first + PER_TICK; step++) memory.refresh(memory.malloc(sizeAt(step)), 1);
}

/** One refresh of the period's first object keeps them all. */
function regionPeriod(memory: ShortTermMemory, first: number): void {
  memory.refresh(memory.mallocOnClock(sizeAt(first)), 1);
  for (let step = first + 1; step < first + PER_TICK; step++) memory.mallocOnClock(sizeAt(step));
}

export function periods(allocator: 'objects' | 'regions'): () => Sample {
  const memory = new ShortTermMemory();
  const period = allocator === 'objects' ? objectPeriod : regionPeriod;
  const run = (): void => {
    for (let first = 0; first < OPERATIONS; first += PER_TICK) {
      period(memory, first);
      memory.tick();
    }
  };
  return timed(OPERATIONS, run, () => memory.audit().usage.netBytes);
}

/** The time of one tick in microseconds, at the median and in the tail. */
export function tickLatency(collection: 'eager' | 'lazy'): Record<'p50' | 'p99' | 'p99.9', number> {
  const memory = new ShortTermMemory({ collection });
  const times = Array.from({ length: 11_000 }, (_, period) => {
    objectPeriod(memory, period * PER_TICK);
    const start = performance.now();
    memory.tick();
    return (performance.now() - start) * 1000;
  }).slice(1000);
  return { p50: quantile(times, 0.5), p99: quantile(times, 0.99), 'p99.9': quantile(times, 0.999) };
}
