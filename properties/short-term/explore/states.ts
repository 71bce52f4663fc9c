import { refusalIn } from '../../../model/refusal.js';
import type { Id } from '../../../model/short-term/lifetimes.js';
import { addressOf, initialMemory, type MemoryState, step } from '../../../model/short-term/machine.js';
import { configWith, type MemoryConfig } from '../../../spec/short-term/config.js';
import { MAIN_THREAD, type Operation, type TraceCase } from '../../../spec/short-term/trace.js';
import { plainName } from '../../engine/reducer.js';

/** A config and a set of operations so small that the states that they reach are finite. */
export interface StateSpace {
  readonly bound: string;
  readonly config: MemoryConfig;
  readonly mostObjects: number;
  readonly mostDescriptors: number;
  /** `fresh` is a name that is not in use, and `live` those that the program may use. */
  operations(fresh: string, live: readonly string[]): Operation[];
}

const COLLECTIONS = ['eager', 'lazy'] as const;
const refreshes = (live: readonly string[], extensions: readonly number[]): Operation[] =>
  live.flatMap((object) => extensions.map((extension): Operation => ({ type: 'refresh', object, extension })));

export const STATE_SPACES: Readonly<Record<string, readonly StateSpace[]>> = {
  'compact-fit': [1, 2].flatMap((kappa) =>
    (['moving', 'non-moving'] as const).map(
      (compaction): StateSpace => ({
        bound: `κ = ${kappa}, ${compaction}, 2 blocks to a page, up to 7 objects`,
        config: configWith({ kappa, compaction, pageBytes: 32 }),
        mostObjects: 7,
        mostDescriptors: 0,
        operations: (object, live) => [
          { type: 'malloc', object, size: 8 },
          ...live.map((object): Operation => ({ type: 'free', object })),
        ],
      }),
    ),
  ),
  'short-term': COLLECTIONS.flatMap((collection) =>
    (['oldest-first', 'newest-first'] as const).map(
      (order): StateSpace => ({
        bound: `${collection}, ${order}, extensions to 1, 2 blocks and 2 descriptors to a page, up to 3 objects and 3 descriptors`,
        config: configWith({ collection, order, maxExtension: 1, pageBytes: 32, descriptorsPerPage: 2 }),
        mostObjects: 3,
        mostDescriptors: 3,
        operations: (object, live) => [
          { type: 'malloc', object, size: 8 },
          { type: 'tick' },
          ...refreshes(live, [0, 1]),
          ...live.map((object): Operation => ({ type: 'free', object })),
        ],
      }),
    ),
  ),
  regions: COLLECTIONS.map(
    (collection): StateSpace => ({
      bound: `${collection}, extensions to 1, blocks of a half and a whole page, up to 3 objects and 3 descriptors`,
      config: configWith({
        collection,
        allocator: 'regions',
        maxExtension: 1,
        regionPageBytes: 32,
        descriptorsPerPage: 2,
      }),
      mostObjects: 3,
      mostDescriptors: 3,
      operations: (object, live) => [
        { type: 'malloc', object, size: 8 },
        { type: 'malloc', object, size: 24 },
        { type: 'tick' },
        ...refreshes(live, [1]),
      ],
    }),
  ),
  reaps: [
    {
      bound: 'eager, blocks of one, two and three thirds of a page, up to 3 objects and 4 mallocs to a tick',
      config: configWith({ allocator: 'reaps', maxExtension: 0, regionPageBytes: 24 }),
      mostObjects: 3,
      mostDescriptors: 4,
      operations: (object, live) => [
        ...[0, 8, 16].map((size): Operation => ({ type: 'malloc', object, size })),
        { type: 'tick' },
        ...live.map((object): Operation => ({ type: 'free', object })),
      ],
    },
  ],
};

/** One trace for each step out of each reachable state, shortest first. The generator's result is the number of states. */
export function* tracesThrough(space: StateSpace): Generator<TraceCase, number> {
  const { config } = space;
  const start = initialMemory(config);
  const seen = new Map([[keyOf(start), { state: start, path: [] as Operation[] }]]);
  // A Map's iterator also visits what is added on the way, which makes this breadth-first.
  for (const { state, path } of seen.values()) {
    const fresh = plainName(path.filter(({ type }) => type === 'malloc').length);
    for (const operation of space.operations(fresh, [...state.lifetimes.names].map(([name]) => name).sort())) {
      const { state: next, events } = step(state, operation);
      if (refusalIn(events) || next.objects.size > space.mostObjects || next.descriptors.count > space.mostDescriptors)
        continue;
      const operations = [...path, operation];
      yield { kind: 'trace', config, operations };
      const key = keyOf(next);
      if (!seen.has(key)) seen.set(key, { state: next, path: operations });
    }
  }
  return seen.size;
}

/** A state up to names: objects are known by address, and time by where it stands in the implementation's ring. */
function keyOf(state: MemoryState): string {
  const { config, lifetimes, descriptors, fit, regions, objects } = state;
  const placeOf = (id: Id | undefined): number | undefined =>
    objects.has(id ?? 0) ? addressOf(state, id ?? 0) : regions.pages.get(id ?? 0)?.[0].first;
  const clockId = lifetimes.threads.get(MAIN_THREAD)?.clocks.get('base') ?? 0;
  const clock = lifetimes.clocks.get(clockId);
  const lists = [descriptors.expired.get(MAIN_THREAD) ?? [], ...(descriptors.rings.get(clockId) ?? [])];
  return JSON.stringify([
    (clock?.time ?? 0) % (config.maxExtension + 3),
    placeOf(clock?.region),
    lists.map((list) => [...list].map(placeOf)),
    [...objects].map(([id, { sizeBytes }]) => `${placeOf(id)} ${sizeBytes}`).sort(),
    [...fit.classes.values()].flatMap(({ notFull }) => notFull),
    [...regions.pages.values()].map((pages) => pages.map(({ first }) => first).join()).sort(),
    [...regions.holes.values()].map((holes) => JSON.stringify(holes)).sort(),
  ]);
}
