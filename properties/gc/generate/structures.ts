import { times } from '../../engine/arbitrary.js';
import type { Shape, Writer } from './writer.js';

type Roots = readonly [head: number, next: number, extra: number];

/** Builds something of about `count` objects in the root `head`, with the roots `next` and `extra` to work in. */
type Structure = (writer: Writer, count: number, roots: Roots) => void;

const SMALL: Shape = { references: 0, words: 1 };

/** A shape of which very many fit in memory. */
function nodeShape({ dice, limits }: Writer, references: number): Shape {
  return { references: Math.min(limits.maxReferences, references + dice.pick([0, 0, 1, 2])), words: dice.int(1, 3) };
}

/** Adds a node in front of a list, or behind it if that has a tail, so that links run with or against age. */
function prepend(writer: Writer, head: number, next: number, shape: Shape, link: number): void {
  writer.allocate(next, {}, shape);
  writer.always({ type: 'store', root: next, index: link, from: head });
  writer.always({ type: 'copy', to: head, from: next });
}

/** Something that a node holds, in `extra`. If it is weak, it refers to one of `known` or to a new object. */
function cargo(writer: Writer, extra: number, ...known: readonly number[]): void {
  const { dice } = writer;
  writer.allocate(extra, {}, nodeShape(writer, 0));
  if (dice.chance(0.3)) writer.add({ type: 'setFinalizer', root: extra });
  if (dice.chance(0.5)) writer.add({ type: 'hash', root: extra });
  if (dice.chance(0.35))
    writer.add({ type: 'allocateWeak', root: extra, target: dice.pick([...known, ...known, extra]) });
  else if (dice.chance(0.3))
    writer.add({ type: 'allocateEphemeron', root: extra, key: dice.pick(known), value: extra });
}

export const STRUCTURES: Readonly<Record<string, Structure>> = {
  'a list that grows at its head'(writer, count, [head, next, extra]) {
    const shape = nodeShape(writer, 1);
    const link = writer.index(shape.references);
    writer.repeat(count, () => {
      prepend(writer, head, next, shape, link);
      if (shape.references < 2 && writer.dice.chance(0.6)) return;
      cargo(writer, extra, head);
      if (shape.references > 1) writer.store(head, (link + 1) % shape.references, extra);
    });
  },
  'a list or a ring that grows at its tail'(writer, count, [head, next, tail]) {
    const shape = nodeShape(writer, 1);
    const link = writer.index(shape.references);
    const isDouble = shape.references > 1 && writer.dice.chance(0.5);
    writer.allocate(head, {}, shape);
    writer.add({ type: 'copy', to: tail, from: head });
    writer.repeat(count, () => {
      writer.allocate(next, {}, shape);
      writer.store(tail, link, next);
      if (isDouble) writer.store(next, (link + 1) % shape.references, tail);
      writer.add({ type: 'copy', to: tail, from: next });
    });
    if (writer.dice.chance(0.3)) writer.store(tail, link, head);
  },
  'a list of wide objects'(writer, count, [head, next, extra]) {
    const most = Math.min(writer.limits.maxReferences, 300);
    const references = writer.dice.pick([most, writer.dice.int(Math.min(2, most), most), Math.min(most, 70)]);
    const link = writer.index(references);
    const isDeep = writer.dice.chance(0.5);
    const leaf = isDeep ? nodeShape(writer, 1) : SMALL;
    // What overflows a mark stack must do so again while the collector recovers.
    writer.repeat(Math.max(writer.dice.int(2, 5), Math.ceil(count / Math.max(1, 2 * references))), () => {
      prepend(writer, head, next, { references, words: 1 }, link);
      for (let index = 0; index < references; index++) {
        if (index === link) continue;
        writer.allocate(next, {}, leaf);
        if (isDeep) cargo(writer, extra, next, head);
        if (isDeep) writer.store(next, 0, extra);
        writer.store(head, index, next);
      }
    });
  },
  'a ladder of shared objects'(writer, count, [head, next]) {
    const shape = nodeShape(writer, 2);
    writer.repeat(count, () => {
      writer.allocate(next, { words: 2 }, shape);
      for (let index = 0; index < shape.references; index++)
        writer.always({ type: 'store', root: next, index, from: head });
      writer.always({ type: 'copy', to: head, from: next });
    });
  },
  'many holders of one object'(writer, count, [head, next, shared]) {
    const shape = nodeShape(writer, 2);
    writer.allocate(shared, { words: 2 });
    writer.repeat(count, () => {
      prepend(writer, head, next, shape, 0);
      for (let index = 1; index < shape.references; index++) writer.store(head, index, shared);
    });
    if (writer.dice.chance(0.5)) return;
    writer.drop(next);
    writer.repeat(writer.dice.int(1, count), () => writer.always({ type: 'load', to: head, root: head, index: 0 }));
  },
  'garbage that nothing refers to': (writer, count, roots) => loners(writer, count, roots, writer.dice.chance(0.5)),
};

/** Objects that die on their own, which are all that a conservative collector can be held to. */
export function loners(writer: Writer, count: number, [head, next, extra]: Roots, isWatched: boolean): void {
  const shape = nodeShape(writer, 2);
  const isListed = isWatched && writer.offers('deref') && shape.references > 1;
  const length = isListed ? Math.min(count, 300) : count;
  writer.repeat(length, () => {
    writer.allocate(extra, {}, shape);
    if (isWatched || writer.dice.chance(0.5)) writer.add({ type: 'setFinalizer', root: extra });
    if (!isListed) return;
    writer.add({ type: 'allocateWeak', root: extra, target: extra });
    prepend(writer, head, next, shape, 0);
    writer.store(head, 1, extra);
  });
  if (!isListed) return;
  writer.repeat(2 * writer.limits.reclaimsWithin, () => writer.add({ type: 'collect' }));
  writer.repeat(length, () => {
    writer.always({ type: 'load', to: extra, root: next, index: 1 });
    writer.always({ type: 'deref', to: extra, root: extra });
    writer.always({ type: 'load', to: next, root: next, index: 0 });
  });
}

/** A list whose nodes are all given something new at once, again and again. That is what overflows a remembered set. */
export function manyHolders(writer: Writer, count: number, [head, node, extra, shared]: readonly number[]): void {
  const { dice } = writer;
  const shape = nodeShape(writer, 2);
  const [link, ...slots] = dice.shuffled(times(shape.references, (index) => index));
  const load = (holder: number): void => {
    cargo(writer, extra, holder, shared);
    writer.always({ type: 'store', root: holder, index: dice.pick(slots), from: extra });
  };
  writer.allocate(shared, {}, SMALL);
  // Each line of a `repeat` is drawn once, so several nodes to a round make a mixed crowd.
  const forEachNode = (body: () => void): void => writer.repeat(Math.ceil(count / 4), () => times(4, body));
  forEachNode(() => {
    prepend(writer, head, node, shape, link);
    if (dice.chance(0.7)) load(head);
  });
  for (let left = dice.pick([0, 1, 1, 2]); left > 0; left--) {
    writer.repeat(dice.pick([1, 1, 4]), () => writer.add({ type: 'collect' }));
    if (dice.chance(0.5)) writer.collectSomehow();
    writer.allocate(shared, {}, SMALL);
    writer.add({ type: 'copy', to: node, from: head });
    forEachNode(() => {
      load(node);
      writer.always({ type: 'load', to: node, root: node, index: link });
    });
  }
  writer.drop(extra);
}

/** One by one, objects leave a list for new holders in another, while collections begin and end. Bursts between two steps overflow a barrier's buffer. */
export function migration(
  writer: Writer,
  count: number,
  [source, head, next, moved, key]: readonly number[],
  isInBursts: boolean,
): void {
  const { dice } = writer;
  const node = { references: 2, words: 1 };
  const [link, slot] = dice.shuffled([0, 1]);
  const kinds = dice.shuffled(['plain', 'allocateWeak', 'allocateEphemeron'] as const).slice(dice.int(0, 2));
  const rounds = Math.ceil(count / kinds.length);
  writer.allocate(key, {}, SMALL);
  writer.repeat(rounds * kinds.length, () => {
    prepend(writer, source, next, node, link);
    writer.allocate(moved, {}, SMALL);
    writer.store(source, slot, moved);
  });
  const step = (): boolean => writer.add({ type: 'step', work: dice.int(1, 4) });
  const move = (): void => {
    for (const kind of kinds) {
      if (!isInBursts) step();
      writer.always({ type: 'load', to: moved, root: source, index: slot });
      writer.always({ type: 'store', root: source, index: slot, from: null });
      writer.always({ type: 'load', to: source, root: source, index: link });
      if (kind === 'allocateWeak') writer.always({ type: kind, root: moved, target: moved });
      if (kind === 'allocateEphemeron') writer.always({ type: kind, root: moved, key, value: moved });
      prepend(writer, head, next, node, link);
      writer.always({ type: 'store', root: head, index: slot, from: moved });
    }
  };
  const bursts = isInBursts ? dice.int(1, 3) : 1;
  writer.repeat(bursts, () => {
    if (isInBursts) step();
    writer.repeat(Math.ceil(rounds / bursts), move);
  });
}

/** More references to one object than 16 bits count, which then all go but one. */
export function popular(writer: Writer, [head, next, shared]: Roots): void {
  const shape = { references: Math.min(writer.limits.maxReferences, 33), words: 1 };
  writer.allocate(shared, { words: 2 }, SMALL);
  writer.repeat(Math.ceil((2 ** 16 + writer.dice.int(0, 99)) / (shape.references - 1)), () => {
    prepend(writer, head, next, shape, 0);
    for (let index = 1; index < shape.references; index++) writer.store(head, index, shared);
  });
  writer.drop(next, head);
}

/** So many weak references or ephemerons that making one sets off a collection, which moves what it is made from. */
export function weakFlood(writer: Writer, count: number, [target, key, root, to]: readonly number[]): void {
  const { dice } = writer;
  const isEphemeron = writer.offers('lookup') && (!writer.offers('deref') || dice.chance(0.5));
  const write = (): boolean => writer.add({ type: 'write', root: target, index: 1, number: writer.word() });
  const batch = dice.int(4, 20);
  writer.repeat(Math.ceil(count / batch), () => {
    writer.allocate(target, { words: 2 }, SMALL);
    if (isEphemeron) writer.allocate(key, {}, SMALL);
    writer.repeat(batch, () => {
      write();
      writer.add(
        isEphemeron ? { type: 'allocateEphemeron', root, key, value: target } : { type: 'allocateWeak', root, target },
      );
      // The copy that was left behind misses this write.
      write();
      writer.add(isEphemeron ? { type: 'lookup', to, root, key } : { type: 'deref', to, root });
      writer.add({ type: 'read', root: to, index: 1 });
    });
  });
}

/** A list with one object of each length, in words or in references. */
export function everyLength(writer: Writer, part: keyof Shape, lengths: readonly number[]): void {
  const [head, next = head] = writer.roots;
  for (const length of lengths) {
    const shape = { references: 1, words: 1, [part]: length };
    prepend(writer, head, next, shape, Math.max(0, shape.references - 1));
    writer.add({ type: 'write', root: head, index: shape.words - 1, number: writer.word() });
    if (writer.dice.chance(0.2)) writer.allocate(next, {}, SMALL);
  }
}

/** A plain list, which keeps a marker busy while the program goes on. */
export function ballast(writer: Writer, count: number): void {
  const head = writer.freeRoot();
  const next = writer.freeRoot(head);
  writer.repeat(count, () => prepend(writer, head, next, { references: 1, words: 1 }, 0));
  if (next !== head) writer.drop(next);
}

export const LISTS = Object.values(STRUCTURES).slice(0, 2);

/** Each value is the next key, and only the first key is held. The list of ephemerons runs against their order or with it. */
export function ephemeronChain(writer: Writer, count: number, roots: readonly number[]): void {
  const [head, next, extra, first, key, tail] = roots;
  const node = { references: 2, words: 1 };
  writer.allocate(first, {}, SMALL);
  writer.add({ type: 'copy', to: key, from: first });
  writer.allocate(head, {}, node);
  writer.add({ type: 'copy', to: tail, from: head });
  const [link, cell] = writer.dice.shuffled([0, 1]);
  writer.repeat(count, () => {
    writer.allocate(next, {}, SMALL);
    writer.add({ type: 'allocateEphemeron', root: extra, key, value: next });
    writer.add({ type: 'copy', to: key, from: next });
    writer.store(tail, cell, extra);
    writer.allocate(next, {}, node);
    writer.store(tail, link, next);
    writer.add({ type: 'copy', to: tail, from: next });
  });
  writer.drop(next, extra, key, tail);
  for (let left = writer.dice.int(1, 3); left > 0; left--) writer.collectSomehow();
  writer.add({ type: 'copy', to: key, from: first });
  writer.add({ type: 'copy', to: next, from: head });
  writer.repeat(count, () => {
    writer.always({ type: 'load', to: extra, root: next, index: cell });
    writer.always({ type: 'lookup', to: key, root: extra, key });
    writer.always({ type: 'load', to: next, root: next, index: link });
  });
}
