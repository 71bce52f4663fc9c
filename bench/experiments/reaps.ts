import { type PlainFile, portLog } from '../../cli/log-to-short-term.js';
import { type Handle, type RegionId, ShortTermMemory } from '../../impl/index.js';
import type { MemoryConfig } from '../../spec/short-term/config.js';
import type { Operation } from '../../spec/short-term/trace.js';
import type { Experiment } from './experiment.js';

type Allocator = MemoryConfig['allocator'];

const ALLOCATORS: readonly Allocator[] = ['compact-fit', 'regions', 'reaps'];
/** Calls to a tick. With none the log runs as it is, in one region or reap. */
const PERIODS = [10, 100, 1000, 10_000, undefined];
/** The same for all, or the comparison would be one of page sizes. */
const PAGE_BYTES = 4096;

/** The most bytes in pages at any step. On the implementation alone, which `run` holds to the model on the same steps. */
export function peakGrossBytes(log: PlainFile, allocator: Allocator, tickEvery: number | undefined): number {
  const memory = new ShortTermMemory({ allocator, pageBytes: PAGE_BYTES, regionPageBytes: PAGE_BYTES });
  const handles = new Map<string, Handle>();
  const regions = new Map<string | undefined, RegionId>();
  const perform = (operation: Operation): void => {
    const handle = ('object' in operation && handles.get(operation.object)) as Handle;
    if (operation.type === 'malloc') {
      const [size, region] = [Number(operation.size), regions.get(operation.region)];
      handles.set(operation.object, region ? memory.mallocInRegion(size, region) : memory.malloc(size));
    } else if (operation.type === 'realloc') memory.realloc(handle, Number(operation.size));
    else if (operation.type === 'free') memory.free(handle);
    else if (operation.type === 'refresh') memory.refresh(handle, operation.extension);
    else if (operation.type === 'region') regions.set(operation.region, memory.createRegion());
    else if (operation.type === 'tick') memory.tick();
    else throw new Error(`a log has no ${operation.type}`);
  };
  let pages = 0;
  for (const operation of portLog(log, allocator, tickEvery).trace.operations) {
    perform(operation);
    pages = Math.max(pages, memory.pagesInUse);
  }
  return pages * PAGE_BYTES;
}

/** The most bytes that the program itself has asked for and not freed. */
function peakLiveBytes({ trace }: PlainFile): number {
  const sizes = new Map<string, number>();
  let [live, peak] = [0, 0];
  for (const operation of trace.operations) {
    if (!('object' in operation)) continue;
    const size = 'size' in operation ? Number(operation.size) : 0;
    live += size - (sizes.get(operation.object) ?? 0);
    sizes.set(operation.object, size);
    peak = Math.max(peak, live);
  }
  return peak;
}

export function reapsOnLogs(logs: Readonly<Record<string, PlainFile>>, notes: readonly string[]): Experiment {
  const results = Object.entries(logs).map(([name, log]) => {
    const live = peakLiveBytes(log);
    const ratios = (allocator: Allocator): number[] =>
      PERIODS.map((period) => Number((peakGrossBytes(log, allocator, period) / live).toFixed(2)));
    return { name, calls: log.trace.operations.length, live, byAllocator: ALLOCATORS.map(ratios) };
  });
  return {
    title: "Stroka's last question: short-term reaps beside compact-fit and regions",
    notes: [
      `Peak bytes in pages of ${PAGE_BYTES}, over the program's own peak of live bytes, with a tick after every so many calls. Collection is eager, and κ = 1.`,
      ...notes,
    ],
    rows: [
      ['log', 'calls', 'peak live bytes', 'allocator', ...PERIODS.map((period) => `${period ?? 'no ticks'}`)],
      ...results.flatMap(({ name, calls, live, byAllocator }) =>
        byAllocator.map((ratios, index) => [name, calls, live, ALLOCATORS[index], ...ratios]),
      ),
    ],
    charts: results.map(({ name, byAllocator }) => ({
      xTitle: `${name}: calls to a tick, as a power of ten`,
      yTitle: 'peak gross over peak live',
      series: byAllocator.map((ratios, index) => ({
        name: ALLOCATORS[index],
        points: PERIODS.flatMap((period, at) => (period ? [[Math.log10(period), ratios[at]] as const] : [])),
      })),
    })),
  };
}
