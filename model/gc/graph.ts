import { match, P } from 'ts-pattern';
import { destinationOf, type GcOperation } from '../../spec/gc/operations.js';
import { DEFAULT_GC_LIMITS, type GcLimits } from '../../spec/gc/program.js';
import { produce } from '../draft.js';
import { agingGarbage, type GcObject, type GcState, type Id, mustLive } from './liveness.js';

/** 1 or 0 for an allocation that is granted or refused. For a step that fills a root, the id that it then holds. */
export type GcAnswer = number | null;

export function initialGc(limits: Partial<GcLimits> = {}): GcState {
  const all = { ...DEFAULT_GC_LIMITS, ...limits };
  return { limits: all, roots: Array(all.maxRoots).fill(null), objects: {}, nextId: 1 };
}

const held = ({ roots, objects }: GcState, root: number): GcObject | undefined => objects[roots[root] ?? 0];

/** Whether a program may take this step now. */
export function makesSense(state: GcState, operation: GcOperation): boolean {
  const at = (root: number): GcObject | undefined => held(state, root);
  const destination = destinationOf(operation);
  if (destination !== undefined && at(destination)?.pinnedBy === destination) return false;
  return match(operation)
    .with({ type: 'store' }, ({ root, index, from }) => {
      const isLoop = from !== null && at(from) === at(root);
      return index < (at(root)?.references.length ?? 0) && (state.limits.selfReferences || !isLoop);
    })
    .with({ type: 'load' }, ({ root, index }) => index < (at(root)?.references.length ?? 0))
    .with({ type: 'write' }, ({ root, index }) => index > 0 && index < (at(root)?.words.length ?? 0))
    .with({ type: 'read' }, ({ root, index }) => index < (at(root)?.words.length ?? 1))
    .with({ type: 'allocateWeak' }, ({ target }) => !!at(target))
    .with({ type: 'allocateEphemeron' }, ({ key, value }) => !!at(key) && !!at(value))
    .with({ type: 'deref' }, ({ root }) => at(root)?.kind === 'weak')
    .with({ type: 'lookup' }, ({ root, key }) => !!at(key) && at(root)?.key === state.roots[key])
    .with({ type: 'setFinalizer' }, ({ root }) => at(root)?.kind === 'plain' && at(root)?.finalizer === 'none')
    .with({ type: 'pin' }, ({ root }) => at(root)?.kind === 'plain' && at(root)?.pinnedBy === null)
    .with({ type: P.union('unpin', 'address') }, ({ root }) => (at(root)?.pinnedBy ?? null) !== null)
    .with({ type: 'hash' }, ({ root }) => at(root)?.kind === 'plain')
    .with({ type: P.union('allocate', 'copy', 'collect', 'minor', 'step', 'usedBlocks', 'usedBytes') }, () => true)
    .exhaustive();
}

/** What a correct collector may answer, the usual first. Empty if the graph does not say. */
export function answersTo(state: GcState, operation: GcOperation): GcAnswer[] {
  return match(operation)
    .with({ type: P.union('allocate', 'allocateWeak', 'allocateEphemeron') }, () => [1, 0])
    .with({ type: 'read' }, ({ root, index }) => [held(state, root)?.words[index] ?? null])
    .with({ type: 'load' }, ({ root, index }) => [held(state, root)?.references[index] ?? null])
    .with({ type: P.union('deref', 'lookup') }, ({ root }) => {
      const { key, target } = held(state, root) as GcObject;
      return target !== null && state.objects[key ?? target].wasUnreachable ? [target, null] : [target];
    })
    .otherwise(() => []);
}

/** The state after a step that makes sense, given the collector's answer. */
export function stepGc(state: GcState, operation: GcOperation, answer = answersTo(state, operation)[0]): GcState {
  const { roots, limits } = state;
  const next = produce(state, (draft) => {
    const at = (root: number) => draft.objects[roots[root] as Id];
    const create = (root: number, fields: Partial<GcObject>, words = 1): void => {
      const id = draft.nextId++;
      if (answer === 0) return;
      Object.assign(draft.objects, { [id]: { ...BLANK, words: [id, ...Array(words - 1).fill(0)], ...fields } });
      draft.roots[root] = id;
    };
    match(operation)
      .with({ type: 'allocate' }, (o) => create(o.root, { references: Array(o.references).fill(null) }, o.words))
      .with({ type: 'allocateWeak' }, (o) => create(o.root, { kind: 'weak', target: roots[o.target] }))
      .with({ type: 'allocateEphemeron' }, (o) =>
        create(o.root, { kind: 'ephemeron', key: roots[o.key], target: roots[o.value] }),
      )
      .with({ type: 'copy' }, ({ to, from }) => (draft.roots[to] = from === null ? null : roots[from]))
      .with({ type: 'store' }, (o) => (at(o.root).references[o.index] = o.from === null ? null : roots[o.from]))
      .with({ type: 'load' }, ({ to }) => (draft.roots[to] = answer))
      .with({ type: 'write' }, ({ root, index, number }) => (at(root).words[index] = number))
      .with({ type: P.union('deref', 'lookup') }, ({ to, root }) => {
        draft.roots[to] = at(root).target = answer;
        if (answer === null || mustLive(state).has(answer)) return;
        // Garbage has come back, and may bring any other with it.
        for (const object of Object.values(draft.objects))
          if (object.deadFor < limits.reclaimsWithin) object.deadFor = 0;
      })
      .with({ type: 'setFinalizer' }, ({ root }) => (at(root).finalizer = 'set'))
      .with({ type: 'pin' }, ({ root }) => (at(root).pinnedBy = root))
      .with({ type: 'unpin' }, ({ root }) => (at(root).pinnedBy = null))
      .with({ type: 'collect' }, () => {
        const aging = agingGarbage(state);
        for (const object of Object.values(draft.objects))
          object.deadFor = aging.has(object.words[0]) ? Math.min(object.deadFor + 1, limits.reclaimsWithin) : 0;
      })
      .with({ type: P.union('read', 'minor', 'step', 'address', 'hash', 'usedBlocks', 'usedBytes') }, () => undefined)
      .exhaustive();
  });
  const live = mustLive(next);
  return produce(next, ({ objects }) => {
    for (const object of Object.values(objects)) object.wasUnreachable ||= !live.has(object.words[0]);
  });
}

/** A finalized object has its time to die anew, since a collector may free it a cycle later. */
export function afterFinalizer(state: GcState, id: Id): GcState {
  return produce(state, ({ objects }) => Object.assign(objects[id], { finalizer: 'run', deadFor: 0 }));
}

const BLANK: Omit<GcObject, 'words'> = {
  kind: 'plain',
  references: [],
  key: null,
  target: null,
  finalizer: 'none',
  pinnedBy: null,
  wasUnreachable: false,
  deadFor: 0,
};
