import type { GcLimits } from '../../spec/gc/program.js';

export type Id = number;

export interface GcObject {
  readonly kind: 'plain' | 'weak' | 'ephemeron';
  /** Word 0 is the id. */
  readonly words: readonly number[];
  readonly references: readonly (Id | null)[];
  /** Of an ephemeron. */
  readonly key: Id | null;
  /** A weak reference's target or an ephemeron's value, until it is seen to be cleared. */
  readonly target: Id | null;
  readonly finalizer: 'none' | 'set' | 'run';
  /** The root that must hold it until it is unpinned. */
  readonly pinnedBy: number | null;
  readonly wasUnreachable: boolean;
  /** How many full collections in a row had no excuse to keep it. */
  readonly deadFor: number;
}

/** The graph that a program sees. It has no addresses, and forgets no object. */
export interface GcState {
  readonly limits: GcLimits;
  readonly roots: readonly (Id | null)[];
  readonly objects: Readonly<Record<Id, GcObject>>;
  readonly nextId: Id;
}

type Ids = ReadonlySet<Id>;

const setOf = (ids: readonly (Id | null)[]): Ids => new Set(ids.filter((id) => id !== null));
const idsWhere = ({ objects }: GcState, holds: (object: GcObject) => boolean): Id[] =>
  Object.values(objects).flatMap((object) => (holds(object) ? [object.words[0]] : []));

/** What the roots and these objects refer to. An ephemeron refers to its value if its key `counts`. */
function referents(state: GcState, holders: Ids, counts: (key: Id) => boolean): (Id | null)[] {
  const fields = [...holders].flatMap((id) => {
    const { references, key, target } = state.objects[id];
    return key !== null && counts(key) ? [target] : references;
  });
  return [...state.roots, ...fields];
}

function fixedPoint(start: Ids, next: (ids: Ids) => (Id | null)[]): Ids {
  const after = setOf(next(start));
  return after.size === start.size ? start : fixedPoint(after, next);
}

/** What no collector may free. An ephemeron whose key has been unreachable may have been cleared, so it holds nothing. */
export function mustLive(state: GcState): Ids {
  return fixedPoint(new Set(), (live) =>
    referents(state, live, (key) => live.has(key) && !state.objects[key].wasUnreachable),
  );
}

/** What may be finalized, and have its weak references cleared. */
export const mayDie = (state: GcState): Ids => setOf(idsWhere(state, (object) => object.wasUnreachable));

/** What must be gone by now or, if it has a finalizer, finalized. A collector that reclaims `most` may keep a few. */
export const mustDie = (state: GcState): Ids =>
  setOf(idsWhere(state, (object) => object.deadFor >= state.limits.reclaimsWithin));

/**
 * What a full collection has no excuse to keep. An object that awaits its finalizer is an excuse for all that it
 * reaches, itself included. So is a cycle, and any ephemeron, to a collector that counts references.
 */
export function agingGarbage(state: GcState): Ids {
  const { reclaims } = state.limits;
  if (reclaims === 'none') return new Set();
  const all = idsWhere(state, () => true);
  const waiting = idsWhere(state, (object) => object.finalizer === 'set');
  const values = idsWhere(state, (object) => object.kind === 'ephemeron').map((id) => state.objects[id].target);
  const excused = (kept: Ids): (Id | null)[] => [
    ...referents(state, kept, (key) => kept.has(key)),
    ...(reclaims === 'acyclic' ? values : []),
  ];
  // Tracing keeps the least set that is closed under references, and counting the greatest.
  const kept = fixedPoint(setOf(reclaims === 'acyclic' ? all : []), (ids) => [...waiting, ...excused(ids)]);
  const held = setOf(excused(kept));
  return setOf(all.filter((id) => !held.has(id)));
}
