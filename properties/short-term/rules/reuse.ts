import { OracleError } from '../../../spec/errors.js';
import type { Operation } from '../../../spec/short-term/trace.js';
import { Extents } from '../../allocator/rules/extents.js';
import { mayAskFor } from '../../allocator/subject.js';
import { times } from '../../engine/arbitrary.js';
import { ask, type Dialogue } from '../../engine/dialogue.js';
import { orRefusal } from '../driver.js';
import type { Terms } from '../offers.js';
import type { MemorySession } from '../subject.js';
import type { TraceRun } from '../trace-run.js';

const GIB = 2 ** 30;
const BLOCKS_PER_CYCLE = 12;
const MOST_CYCLES = 200;
const MOST_REQUESTS = 2000;

/** The requests that fill a new heap, largest first. Undefined if it takes more than 1 GiB or too many. */
export function* fillingRequests(session: MemorySession, terms: Terms): Dialogue<number[] | undefined> {
  const granted: number[] = [];
  let total = 0;
  for (
    let size = terms.refusesOversize ? (terms.capacityBytes ?? GIB / 4) : terms.maxSize;
    size >= Math.max(1, terms.minSize);
  ) {
    if (yield* isGranted(session, size)) total += granted[granted.push(size) - 1];
    else size -= Math.ceil(size / 64);
    if (total > GIB || granted.length > MOST_REQUESTS) return undefined;
    yield;
  }
  return granted;
}

function* isGranted(session: MemorySession, size: number): Dialogue<boolean> {
  const answer = yield* ask<unknown>(() => orRefusal(() => session.malloc?.(size)));
  return answer !== null && !(answer instanceof OracleError);
}

export function* judgeWholeness({ judge, session }: TraceRun, requests: readonly number[]): Dialogue {
  for (const [index, size] of requests.entries()) {
    const granted = yield* isGranted(session, size);
    judge.expect('allocator.empty-heap-is-whole', granted, () => ({
      note: 'memory is lost',
      explanation: `When new, the allocator granted ${requests
        .slice(0, index + 1)
        .slice(-6)
        .join(' + ')} bytes. With everything freed again, it refuses the ${size}.`,
    }));
  }
}

/**
 * Allocates a few blocks and lets them go, until all of them land on memory that was used before. How long that takes
 * is policy (a quarantine, a roving pointer), so only a refusal or a whole GiB of new memory is held against it.
 */
export function* judgeReuse(run: TraceRun, sizes: readonly number[]): Dialogue {
  const { driver, terms, state } = run;
  if (cycleOf(terms, 1).allocate[0].region !== undefined) {
    if (state.lifetimes.regions.size >= terms.maxRegions) return;
    if ((yield* driver.performAlone({ type: 'region', region: PROBE })).refusal) return;
  }
  for (const size of new Set(sizes)) yield* cycle(run, size);
}

function* cycle(run: TraceRun, size: number): Dialogue {
  const { judge, session, driver, terms } = run;
  if (size === 0 || !mayAskFor(size, terms)) return;
  const { allocate, release } = cycleOf(terms, size);
  const seen = new Extents();
  let firstCount: number | undefined;
  let newBytes = 0;
  for (let round = 1; round <= MOST_CYCLES; round++) {
    const names: string[] = [];
    const bytesBefore = newBytes;
    for (const operation of allocate) {
      const { made } = yield* driver.performAlone(operation);
      if (made === undefined) break;
      names.push(operation.object);
      const start = session.dereference ? ((yield* ask(() => session.dereference?.(made))) as number) : made;
      if (seen.addIfApart({ start, end: start + size }) === undefined) newBytes += size;
    }
    firstCount ??= names.length;
    const failure =
      names.length < firstCount
        ? `only ${names.length} were granted`
        : newBytes > GIB && 'they had taken 1 GiB of new memory';
    if (failure || newBytes === bytesBefore) {
      const explanation = `Then ${firstCount} blocks of ${size} bytes were allocated and let go, again and again. In round ${round}, ${failure}.`;
      if (firstCount > 0)
        judge.expect('allocator.freed-memory-is-reused', !failure, () => ({
          note: 'memory is not used again',
          explanation,
        }));
    }
    for (const operation of release(names)) yield* driver.performAlone(operation);
    if (failure || newBytes === bytesBefore) return;
    yield;
  }
}

/** A name that no trace can have, since it holds a blank. */
const PROBE = 'the probe';

type Malloc = Extract<Operation, { type: 'malloc' }>;

/** By the most indirect means that the subject has, since the plain ones are tested on the way. */
function cycleOf({ offers }: Terms, size: number): { allocate: Malloc[]; release: (names: string[]) => Operation[] } {
  const place = offers.has('mallocOnClock') ? { clock: 'base' } : offers.has('mallocInRegion') ? { region: PROBE } : {};
  const allocate = times(
    BLOCKS_PER_CYCLE,
    (index): Malloc => ({ type: 'malloc', object: `${PROBE} ${index}`, size, ...place }),
  );
  const release = (names: string[]): Operation[] => {
    if ('region' in place && !offers.has('refreshRegion'))
      return [
        { type: 'unregister-region', region: PROBE },
        { type: 'region', region: PROBE },
      ];
    if (!offers.has('tick')) return names.map((object) => ({ type: 'free', object }));
    const refreshes: Operation[] =
      'region' in place
        ? [{ type: 'refresh-region', region: PROBE, extension: 0 }]
        : 'clock' in place
          ? []
          : names.map((object) => ({ type: 'refresh', object, extension: 0 }));
    return [
      ...refreshes,
      ...times(offers.has('collect') ? 1 : BLOCKS_PER_CYCLE + 1, (): Operation => ({ type: 'tick' })),
      ...(offers.has('collect') ? [{ type: 'collect' } as const] : []),
    ];
  };
  return { allocate, release };
}
