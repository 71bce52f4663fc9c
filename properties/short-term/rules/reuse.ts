import { OracleError } from '../../../spec/errors.js';
import type { Operation } from '../../../spec/short-term/trace.js';
import { BLOCKS_PER_ROUND, judgeRefilling, judgeReuse, sizesToReuse } from '../../allocator/rules/reuse.js';
import { times } from '../../engine/arbitrary.js';
import { ask, type Dialogue } from '../../engine/dialogue.js';
import { orRefusal } from '../driver.js';
import type { Terms } from '../offers.js';
import type { MemorySession } from '../subject.js';
import type { TraceRun } from '../trace-run.js';

/* The allocator's probes of reuse and coalescing, by the means of short-term memory. */

export function* isGranted(session: MemorySession, size: number): Dialogue<boolean> {
  const answer = yield* ask<unknown>(() => orRefusal(() => session.malloc?.(size)));
  return answer !== null && !(answer instanceof OracleError);
}

export function* probeWholeness({ judge, session }: TraceRun, requests: readonly number[]): Dialogue {
  for (const [index, size] of requests.entries())
    judgeRefilling(judge, requests, index, yield* isGranted(session, size));
}

export function* probeReuse(run: TraceRun): Dialogue {
  const { judge, driver, terms, state, ledger } = run;
  if (cycleOf(terms, 1).allocate[0].region !== undefined) {
    if (state.lifetimes.regions.size >= terms.maxRegions) return;
    if ((yield* driver.performAlone({ type: 'region', region: PROBE })).refusal) return;
  }
  for (const size of sizesToReuse(terms, ledger.lastGrantedBytes))
    yield* judgeReuse(judge, terms, size, () => round(run, size));
}

function* round({ session, driver, terms }: TraceRun, size: number): Dialogue<number[]> {
  const { allocate, release } = cycleOf(terms, size);
  const starts: number[] = [];
  for (const operation of allocate) {
    const { made } = yield* driver.performAlone(operation);
    if (made === undefined) break;
    starts.push(session.dereference ? ((yield* ask(() => session.dereference?.(made))) as number) : made);
  }
  const names = allocate.slice(0, starts.length).map(({ object }) => object);
  for (const operation of release(names)) yield* driver.performAlone(operation);
  return starts;
}

/** A name that no trace can have, since it holds a blank. */
const PROBE = 'the probe';

type Malloc = Extract<Operation, { type: 'malloc' }>;

/** By the most indirect means that the subject has, since the plain ones are tested on the way. */
function cycleOf({ offers }: Terms, size: number): { allocate: Malloc[]; release: (names: string[]) => Operation[] } {
  const place = offers.has('mallocOnClock') ? { clock: 'base' } : offers.has('mallocInRegion') ? { region: PROBE } : {};
  const allocate = times(
    BLOCKS_PER_ROUND,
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
      ...times(offers.has('collect') ? 1 : BLOCKS_PER_ROUND + 1, (): Operation => ({ type: 'tick' })),
      ...(offers.has('collect') ? [{ type: 'collect' } as const] : []),
    ];
  };
  return { allocate, release };
}
