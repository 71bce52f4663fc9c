import type { GcOperation } from '../../../spec/gc/operations.js';
import type { Writer } from './writer.js';

type Phase = 'build' | 'race';

interface Move {
  readonly weight: number;
  /** In a program that builds a graph first, and then changes it while it is being collected. */
  readonly phases?: readonly Phase[];
  /** Too slow to be repeated thousands of times. */
  readonly isCostly?: true;
  readonly needs?: GcOperation['type'];
  write(writer: Writer): void;
}

const plain = (writer: Writer): number => writer.rootWith(({ kind }) => kind === 'plain');

const onObject = (type: 'setFinalizer' | 'pin' | 'hash', weight: number): Move => ({
  weight,
  phases: ['build', 'race'],
  needs: type,
  write: (writer) => writer.add({ type, root: plain(writer) }),
});

/** Puts what a root holds in a field, and leaves it there alone. */
function tuckAway(writer: Writer, from: number): void {
  const holder = writer.rootWith((object) => object.references.length > 0 && object !== writer.at(from));
  writer.store(holder, writer.field(holder), from);
  if (holder !== from) writer.drop(from);
}

/** The same, but the holder may also be new, and may be a weak reference or an ephemeron. */
function handOver(writer: Writer, from: number): void {
  const { dice } = writer;
  const key = writer.rootWith((object) => object !== writer.at(from));
  const root = writer.freeRoot(from, key);
  const holder = dice.pick(['old', 'old', 'old', 'new', 'weak', 'ephemeron', 'ephemeron'] as const);
  if (holder === 'new') {
    writer.allocate(root, { references: 1 });
    writer.store(root, writer.field(root), from);
  }
  const isHeld =
    holder === 'new' ||
    (holder === 'weak' && writer.add({ type: 'allocateWeak', root, target: from })) ||
    (holder === 'ephemeron' && writer.add({ type: 'allocateEphemeron', root, key, value: from }));
  if (!isHeld) tuckAway(writer, from);
  else if (root !== from) writer.drop(from);
}

/** A few lines each: single operations, and the idioms that barriers exist for. */
const MOVES: Readonly<Record<string, Move>> = {
  allocate: { weight: 10, phases: ['build'], write: (writer) => writer.allocate(writer.freeRoot()) },
  store: {
    weight: 8,
    phases: ['build', 'race'],
    write(writer) {
      const root = writer.holder();
      writer.store(root, writer.field(root), writer.rootWith());
    },
  },
  cut: {
    weight: 2,
    phases: ['race'],
    write(writer) {
      const root = writer.holder();
      writer.store(root, writer.fullField(root), writer.dice.chance(0.7) ? null : writer.anyRoot());
    },
  },
  load: {
    weight: 5,
    phases: ['race'],
    write(writer) {
      const root = writer.holder();
      writer.add({ type: 'load', to: writer.freeRoot(), root, index: writer.fullField(root) });
    },
  },
  copy: { weight: 2, write: (writer) => writer.add({ type: 'copy', to: writer.freeRoot(), from: writer.anyRoot() }) },
  drop: { weight: 4, phases: ['race'], write: (writer) => writer.drop(writer.rootWith()) },
  write: {
    weight: 2,
    phases: ['build', 'race'],
    write(writer) {
      const root = writer.rootWith(({ words }) => words.length > 1);
      const index = writer.index(writer.at(root)?.words.length ?? 0, 1);
      writer.add({ type: 'write', root, index, number: writer.word() });
    },
  },
  read: {
    weight: 1,
    write(writer) {
      const root = writer.anyRoot();
      writer.add({ type: 'read', root, index: writer.index(writer.at(root)?.words.length ?? 0) });
    },
  },
  'a new object that only a field holds': {
    weight: 6,
    phases: ['build', 'race'],
    write(writer) {
      const root = writer.freeRoot(writer.holder());
      writer.allocate(root);
      tuckAway(writer, root);
    },
  },
  'a new holder in front of an object': {
    weight: 3,
    phases: ['build', 'race'],
    write(writer) {
      const from = writer.rootWith();
      const root = writer.freeRoot(from);
      writer.allocate(root, { references: 1 });
      writer.store(root, writer.field(root), from);
      if (root !== from) writer.drop(from);
    },
  },
  'an object changes holders': {
    weight: 8,
    phases: ['race'],
    write(writer) {
      const root = writer.rootWith(({ references }) => references.some(Boolean));
      const [to, index] = [writer.freeRoot(root), writer.fullField(root)];
      if (!writer.add({ type: 'load', to, root, index })) return;
      writer.store(root, index, writer.dice.chance(0.7) ? null : writer.rootWith());
      if (writer.dice.chance(0.8)) handOver(writer, to);
    },
  },
  'a store deep in the graph': {
    weight: 3,
    phases: ['build', 'race'],
    write(writer) {
      let root = writer.holder();
      const to = writer.freeRoot(root);
      for (let depth = writer.dice.int(1, 4); depth > 0; depth--) {
        const index = writer.fullField(root);
        if (!writer.at(root)?.references[index]?.references.length) break;
        if (writer.add({ type: 'load', to, root, index })) root = to;
      }
      const from = writer.freeRoot(root);
      if (writer.dice.chance(0.6)) writer.allocate(from);
      writer.store(root, writer.field(root), from);
      writer.drop(from, to);
    },
  },
  garbage: {
    weight: 1,
    isCostly: true,
    write(writer) {
      const root = writer.freeRoot();
      writer.repeat(writer.dice.skewed(2, 100), () => writer.allocate(root));
    },
  },
  'a holder is given one new object after another, with collections between': {
    weight: 2,
    phases: ['race'],
    isCostly: true,
    write(writer) {
      const root = writer.holder();
      const from = writer.freeRoot(root);
      for (let left = writer.dice.int(2, 3); left > 0; left--) {
        writer.allocate(from);
        writer.store(root, writer.field(root), from);
        writer.drop(from);
        if (left > 1) writer.collectSomehow();
      }
    },
  },
  'an object is left to garbage that waits for its finalizers': {
    weight: 2,
    phases: ['build', 'race'],
    isCostly: true,
    needs: 'setFinalizer',
    write(writer) {
      const from = writer.rootWith(({ kind }) => kind !== 'plain' || writer.dice.chance(0.3));
      const root = writer.freeRoot(from);
      writer.repeat(writer.dice.skewed(1, 12), () => {
        writer.allocate(root, { references: 1 });
        writer.add({ type: 'setFinalizer', root });
        writer.store(root, writer.field(root), from);
      });
      writer.drop(root, from);
    },
  },
  collect: { weight: 1, isCostly: true, write: (writer) => writer.add({ type: 'collect' }) },
  minor: { weight: 4, needs: 'minor', write: (writer) => writer.add({ type: 'minor' }) },
  step: { weight: 8, needs: 'step', write: (writer) => writer.add({ type: 'step', work: writer.dice.skewed(1, 6) }) },
  'any collection': { weight: 1, isCostly: true, write: (writer) => writer.collectSomehow() },
  verify: { weight: 1, isCostly: true, write: (writer) => writer.direct('verify') },
  weak: {
    weight: 3,
    phases: ['build', 'race'],
    needs: 'allocateWeak',
    write(writer) {
      const isNew = writer.dice.chance(0.4);
      const target = isNew ? writer.freeRoot() : writer.rootWith();
      if (isNew) writer.allocate(target);
      const root = writer.freeRoot(...(writer.dice.chance(0.9) ? [target] : []));
      if (!writer.add({ type: 'allocateWeak', root, target })) return;
      if (writer.dice.chance(isNew ? 0.8 : 0.3) && root !== target) writer.drop(target);
      else if (writer.dice.chance(0.2)) tuckAway(writer, root);
    },
  },
  deref: {
    weight: 4,
    phases: ['race'],
    needs: 'deref',
    write(writer) {
      const root = writer.rootWith(({ kind }) => kind === 'weak');
      const to = writer.freeRoot(...(writer.dice.chance(0.9) ? [root] : []));
      if (writer.add({ type: 'deref', to, root }) && writer.dice.chance(0.4)) handOver(writer, to);
    },
  },
  ephemeron: {
    weight: 3,
    phases: ['build', 'race'],
    needs: 'allocateEphemeron',
    write(writer) {
      const { dice } = writer;
      const key = writer.rootWith();
      const value = dice.chance(0.3) ? writer.rootWith() : writer.freeRoot(key);
      if (!writer.at(value) || dice.chance(0.6)) writer.allocate(value);
      if (dice.chance(0.3)) writer.store(value, writer.field(value), key);
      const root = dice.chance(0.3) ? value : writer.freeRoot(key, value);
      if (!writer.add({ type: 'allocateEphemeron', root, key, value })) return;
      if (value !== root && value !== key) writer.drop(value);
      if (dice.chance(0.2)) tuckAway(writer, dice.pick([root, key]));
    },
  },
  lookup: {
    weight: 3,
    phases: ['race'],
    needs: 'lookup',
    write(writer) {
      const isHeld = (object: unknown): boolean => writer.roots.some((root) => writer.at(root) === object);
      const root = writer.rootWith(({ key }) => key !== null && isHeld(key));
      const key = writer.rootWith((object) => object === writer.at(root)?.key);
      writer.add({ type: 'lookup', to: writer.freeRoot(root), root, key });
    },
  },
  'an ephemeron whose key is the value of another': {
    weight: 2,
    isCostly: true,
    needs: 'lookup',
    write(writer) {
      const first = writer.rootWith(({ key }) => writer.roots.some((root) => key && writer.at(root) === key));
      const firstKey = writer.rootWith((object) => object === writer.at(first)?.key);
      const key = writer.freeRoot(first, firstKey);
      if (!writer.add({ type: 'lookup', to: key, root: first, key: firstKey })) return;
      const root = writer.freeRoot(first, firstKey, key);
      writer.allocate(root);
      writer.add({ type: 'allocateEphemeron', root, key, value: root });
      writer.drop(key);
      writer.collectSomehow();
      writer.add({ type: 'lookup', to: key, root: first, key: firstKey });
      writer.add({ type: 'lookup', to: key, root, key });
    },
  },
  'an object is let go and watched, while all around it lives on': {
    weight: 1,
    isCostly: true,
    write(writer) {
      const isKey = (object: unknown): boolean => writer.roots.some((root) => writer.at(root)?.key === object);
      const target = writer.dice.chance(0.5) ? writer.rootWith(isKey) : writer.rootWith();
      const [root, object] = [writer.freeRoot(target), writer.at(target)];
      const isWeak = writer.add({ type: 'allocateWeak', root, target });
      if (!isWeak || writer.dice.chance(0.3)) writer.add({ type: 'setFinalizer', root: target });
      writer.drop(...writer.roots.filter((one) => writer.at(one) === object));
      writer.repeat(writer.limits.reclaimsWithin, () => writer.add({ type: 'collect' }));
      writer.add({ type: 'deref', to: target, root });
    },
  },
  setFinalizer: onObject('setFinalizer', 3),
  pin: onObject('pin', 2),
  hash: onObject('hash', 3),
  unpin: {
    weight: 1,
    needs: 'pin',
    write(writer) {
      const root = writer.rootWith(({ pinnedBy }) => pinnedBy !== null);
      writer.add({ type: writer.dice.pick(['unpin', 'address'] as const), root });
    },
  },
};

/** A mix of moves for one case: some are switched off and the rest are skewed. */
export function mixFor(writer: Writer, only?: Phase | 'cheap'): () => void {
  const fits = ({ phases = [], isCostly }: Move): boolean =>
    only === 'cheap' ? !isCostly : !only || phases.includes(only);
  const mix = Object.values(MOVES)
    .filter((move) => fits(move) && (!move.needs || writer.offers(move.needs)))
    .map((move, index) => [move.weight * writer.dice.pick([index === 0 ? 1 : 0, 1, 1, 3]), move] as const);
  return () => writer.dice.weighted(mix).write(writer);
}
