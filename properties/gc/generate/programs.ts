import { GC_METHOD_NAMES, type GcMethod } from '../../../spec/gc/operations.js';
import { DEFAULT_GC_LIMITS, type GcLimits, type GcProgram } from '../../../spec/gc/program.js';
import { CaseArbitrary, type Dice, diceFor, times } from '../../engine/arbitrary.js';
import { gcReducer } from '../reduce.js';
import { ROUNDS_OF_A_LEAK } from '../rules/gauges.js';
import type { GcOffer } from '../subject.js';
import { mixFor } from './moves.js';
import {
  ballast,
  ephemeronChain,
  everyLength,
  LISTS,
  loners,
  manyHolders,
  migration,
  popular,
  STRUCTURES,
  weakFlood,
} from './structures.js';
import { Writer } from './writer.js';

export type Generate = (dice: Dice, offer: GcOffer, index: number) => GcProgram;

/** The place of a case that has none in a campaign. */
const LATE = 1000;

export function arbitraryFrom(generate: Generate, offer: GcOffer): CaseArbitrary<GcProgram> {
  return new CaseArbitrary((dice, index = LATE) => generate(dice, offer, index), gcReducer);
}

/** Programs for any collector, with the given methods (all by default) and within the given limits. */
export function arbitraryGcProgram(
  options: { readonly limits?: Partial<GcLimits>; readonly methods?: readonly GcMethod[] } = {},
): CaseArbitrary<GcProgram> {
  const limits = { ...DEFAULT_GC_LIMITS, ...options.limits };
  const methods = new Set([...GC_METHOD_NAMES.slice(0, 7), ...(options.methods ?? GC_METHOD_NAMES)]);
  return arbitraryFrom(smallProgram, { limits, methods });
}

const hasGauge = ({ methods }: GcOffer): boolean => methods.has('usedBlocks') || methods.has('usedBytes');

function addMoves(move: () => void, count: number): void {
  for (let left = count; left > 0; left--) move();
}

/** Enough to write over a small nursery. */
const MOST_CHURN_WORDS = 8192;

/** What was freed or left behind by mistake reads well until its memory is used again. */
function churn(writer: Writer): void {
  const { dice, limits } = writer;
  const root = writer.leastRoot();
  const words = Math.min(writer.wordsAllocated, MOST_CHURN_WORDS);
  // A free list gives a hole to an object of its shape, and a bump pointer to any.
  const shapes = writer.liveShapes(4);
  writer.repeat(dice.int(1, Math.min(20, writer.allocations)), () => {
    for (const shape of shapes) writer.allocate(root, {}, shape);
  });
  const filler = { references: 0, words: Math.min(limits.maxData, dice.int(16, 48)) };
  writer.repeat(Math.min(300, Math.ceil(words / filler.words)), () => writer.allocate(root, {}, filler));
}

/** A full collection may mend or hide what a young or an unfinished one has done, so those are looked at first. */
function finish(writer: Writer, youngChance = 0.6): GcProgram {
  const { dice } = writer;
  const isYoung = writer.offers('minor') && dice.chance(youngChance);
  // It takes two collections for a semispace to be used again.
  if (isYoung)
    writer.repeat(dice.pick([1, 2, 2, 3, 4]), () => {
      writer.add({ type: 'minor' });
      if (dice.chance(0.8)) churn(writer);
    });
  if (writer.offers('step') && dice.chance(0.5))
    writer.repeat(dice.int(1, 4), () => writer.add({ type: 'step', work: 1000 }));
  // A walk leaves out weak reads whose answer is open.
  if (dice.chance(0.3)) for (const root of writer.roots) writer.add({ type: 'deref', to: writer.leastRoot(), root });
  if (dice.chance(isYoung ? 0.7 : 0.2)) writer.direct('verify');
  writer.repeat(dice.pick([1, 1, 2]), () => {
    writer.add({ type: 'collect' });
    if (dice.chance(0.8)) churn(writer);
  });
  writer.direct('verify');
  return writer.program;
}

export const smallProgram: Generate = (dice, offer, index) => {
  if (index % SWEEP_EVERY === SWEEP_EVERY - 1) return sweep(dice, offer, Math.floor(index / SWEEP_EVERY));
  if (index % CROWD_EVERY === 0 && index > 0) return crowd(dice, offer, index / CROWD_EVERY - 1);
  return dice.weighted<Generate>([
    [10, freeProgram],
    [12, race],
    [offer.methods.has('pin') || offer.methods.has('hash') ? 3 : 1, neighbours],
    [Number(hasGauge(offer)), () => rounds(dice, offer, false)],
    [index < 30 ? 0 : 1, structures(() => dice.pick([dice.int(5, 40), dice.int(20, 300)]))],
  ])(dice, offer, index);
};

const CROWD_EVERY = 12;
const SWEEP_EVERY = 16;
const SWEPT_AT_ONCE = { words: 64, references: 20 };

/** Enough objects to overflow a collector's small tables, and to fill a small nursery with survivors. */
function crowd(dice: Dice, offer: GcOffer, turn: number): GcProgram {
  const writer = new Writer(dice, offer, 6);
  const count = dice.pick([dice.int(70, 150), dice.int(150, 400)]);
  const isRoomy = writer.roots.length >= 5 && offer.limits.maxReferences >= 2;
  const roots = dice.shuffled(writer.roots);
  const holders = isRoomy && writer.offers('minor') && (() => manyHolders(writer, count, roots));
  const any = (): void => addStructure(writer, count);
  // In turn, so that a slow subject meets each kind.
  const kinds = [
    holders,
    isRoomy && writer.offers('step') && (() => migration(writer, count >> 1, roots, false)),
    any,
    holders,
    isRoomy && (writer.offers('deref') || writer.offers('lookup')) && (() => weakFlood(writer, 3 * count, roots)),
    any,
    isRoomy && writer.offers('step') && (() => migration(writer, count >> 1, roots, true)),
  ].filter((kind) => kind !== false);
  kinds[turn % kinds.length]();
  return finish(writer, 0.9);
}

/** Lengths in turn, since any one may be the edge of a size class or of a header's field. Those next to a power of two come first. */
function sweep(dice: Dice, offer: GcOffer, turn: number): GcProgram {
  const writer = new Writer(dice, offer, 3);
  const part = turn % 2 === 0 ? 'words' : 'references';
  const most = Math.min(part === 'words' ? offer.limits.maxData : offer.limits.maxReferences, 1030);
  const count = Math.min(SWEPT_AT_ONCE[part], Math.ceil(most / 8));
  const first = count * (Math.floor(turn / 2) - 1);
  const edges = times(Math.log2(most + 1), (bits) => [-1, 0, 1].map((more) => 2 ** (bits + 1) + more));
  const lengths =
    turn < 2 ? edges.flat().filter((length) => length <= most) : times(count, (more) => 1 + ((first + more) % most));
  everyLength(writer, part, dice.shuffled(lengths));
  return finish(writer);
}

/** Small objects side by side, with no zero in them. Round by round some die, and some are hashed, pinned or let go. */
const neighbours: Generate = (dice, offer) => {
  const writer = new Writer(dice, offer, dice.pick([6, 12, 24]));
  const [hashes, pins, deaths] = times(3, () => dice.pick([0.1, 0.25, 0.5]));
  const [references, words] = [dice.int(0, 2), dice.int(2, 4)];
  for (let left = dice.int(2, 4); left > 0; left--) {
    for (const root of writer.roots) {
      if (!writer.at(root)) {
        writer.allocate(root, {}, { references: dice.int(0, references), words: dice.int(1, words) });
        for (let index = 1; index < words; index++) writer.add({ type: 'write', root, index, number: writer.word() });
        if (dice.chance(0.2)) writer.store(root, writer.field(root), writer.anyRoot());
      }
      if (dice.chance(hashes)) writer.add({ type: 'hash', root });
      if (dice.chance(pins) && !writer.add({ type: 'pin', root })) writer.add({ type: 'unpin', root });
    }
    writer.drop(...writer.roots.filter(() => dice.chance(deaths)));
    writer.collectSomehow();
  }
  return finish(writer);
};

/** It takes new dice, since the small program with the same index has had these. */
export const laterProgram: Generate = (dice, offer, index) => {
  const fresh = diceFor(dice.int(0, 2 ** 31 - 1));
  const turn = (index + 1) / (4 * CROWD_EVERY);
  return Number.isInteger(turn) ? crowd(fresh, offer, turn) : smallProgram(fresh, offer, LATE);
};

/** Builds a graph and lets it age. Then it makes a few changes at a time, between young collections or small slices. */
const race: Generate = (dice, offer, index) => {
  const writer = new Writer(dice, offer, dice.pick([4, 6, 8, 12]));
  const [build, change] = [mixFor(writer, 'build'), mixFor(writer, 'race')];
  writer.allocate(writer.anyRoot(), { references: 1 });
  for (let ages = dice.pick([1, 1, 2, 3]); ages > 0; ages--) {
    addMoves(build, dice.int(1, Math.min(12, 3 + index)));
    const aging = { type: writer.offers('minor') && dice.chance(0.7) ? 'minor' : 'collect' } as const;
    if (ages > 1 || dice.chance(0.5)) writer.repeat(dice.pick([1, 2, 3, 4, 16]), () => writer.add(aging));
  }
  if (dice.chance(0.5)) addMoves(build, dice.int(1, 6));
  const isSliced = writer.offers('step') && (!writer.offers('minor') || dice.chance(0.6));
  if (isSliced && dice.chance(0.4)) ballast(writer, dice.int(10, 60));
  const slices = (): void => writer.repeat(dice.skewed(1, 12), () => writer.add({ type: 'step', work: 1 }));
  for (let left = dice.int(1, 6); left > 0; left--) {
    if (isSliced && dice.chance(0.9)) slices();
    else if (dice.chance(0.7)) writer.collectSomehow();
    addMoves(change, dice.int(1, 4));
  }
  return finish(writer);
};

const freeProgram: Generate = (dice, offer, index) => {
  const writer = new Writer(dice, offer, dice.pick([2, 3, 4, 4, 6, 8, 12, 40]));
  const move = mixFor(writer);
  writer.allocate(writer.anyRoot(), { references: 1 });
  for (let left = dice.int(2, Math.min(dice.pick([25, 60, 150]), 6 + index)); left > 0; left--) {
    if (dice.chance(0.03)) writer.repeat(dice.skewed(2, 20), () => addMoves(move, dice.int(1, 5)));
    else move();
  }
  return finish(writer);
};

const MOST_OBJECTS = 100_000;

function addStructure(writer: Writer, count: number): void {
  const { dice, limits } = writer;
  const roots = dice.shuffled(writer.roots);
  const [head, next = head, extra = next] = roots;
  if (writer.offers('lookup') && roots.length >= 6 && limits.maxReferences >= 2 && dice.chance(0.2))
    ephemeronChain(writer, Math.min(count, dice.skewed(2, 300)), roots);
  else if (roots.length >= 4 && limits.maxReferences >= 2 && dice.chance(0.2)) {
    manyHolders(writer, Math.min(count, 1000), roots);
    return;
  } else dice.pick(Object.values(STRUCTURES))(writer, count, [head, next, extra]);
  if (next !== head && dice.chance(0.7)) writer.drop(next, extra);
  else if (dice.chance(0.7)) writer.drop(head, next);
}

/** Lists, wide objects and chains of ephemerons, with small moves among them. They fill a small heap. */
function structures(drawCount: () => number): Generate {
  return (dice, offer) => {
    const writer = new Writer(dice, offer, dice.pick([4, 6, 8]));
    const move = mixFor(writer);
    for (let left = dice.pick([1, 1, 2, 3]); left > 0; left--) {
      addMoves(move, dice.int(0, 8));
      addStructure(writer, drawCount());
    }
    addMoves(move, dice.skewed(0, 20));
    return finish(writer);
  };
}

/** Every eighth is a heap of garbage, and every eighth is one very long list, which is what overflows a stack. */
export const largeGraph: Generate = (dice, offer, index) => {
  if (index % 32 === 5 && offer.limits.maxReferences >= 2 && offer.limits.maxRoots >= 4) {
    const writer = new Writer(dice, offer, 3);
    popular(writer, [writer.roots[0], writer.roots[1], writer.roots[2]]);
    return finish(writer);
  }
  if (index % 8 !== 0 && index % 8 !== 3)
    return structures(() => dice.pick([dice.int(200, 700), dice.int(1000, 2500)]))(dice, offer, index);
  const writer = new Writer(dice, offer, 3);
  const [head, next = head, extra = next] = writer.roots;
  if (index % 8 === 0) loners(writer, dice.int(100, 300), [head, next, extra], true);
  else dice.pick(LISTS)(writer, index % 32 === 11 ? MOST_OBJECTS : MOST_OBJECTS / 6, [head, next, extra]);
  writer.drop(...writer.roots.slice(1));
  return finish(writer);
};

/** More than most heaps hold, which is all that shows whether a collector with no gauge ever collects. */
function onlyGarbage(dice: Dice, offer: GcOffer): GcProgram {
  const writer = new Writer(dice, offer, 1);
  const words = Math.min(offer.limits.maxData, 1000);
  const allocation = { type: 'allocate', root: writer.anyRoot(), references: 0, words, variant: 0 } as const;
  writer.repeat(Math.min(MOST_OBJECTS, Math.ceil(4_000_000 / words)), () => writer.add(allocation));
  return finish(writer);
}

/** Keeps objects until one is refused, with ever smaller ones for the last gaps, and goes on in what room there is. */
export const fullHeap: Generate = (dice, offer, index) => {
  if (index % 16 === (hasGauge(offer) ? 9 : 1)) return onlyGarbage(dice, offer);
  const writer = new Writer(dice, offer, dice.pick([3, 4, 6]));
  const move = mixFor(writer);
  const { maxData, maxReferences } = offer.limits;
  addMoves(move, dice.int(0, 10));
  const head = writer.freeRoot();
  const next = writer.freeRoot(head);
  // Large objects fill a heap soonest, but may have a space of their own.
  let words = Math.min(maxData, [1000, dice.int(60, 200), dice.int(60, 200), dice.int(1, 60)][index % 4]);
  if (words === maxData && index % 2 === 1) words = dice.int(1, maxData);
  for (let count = Math.min(5000, Math.ceil(300_000 / words)); words >= 1; count = 40, words >>= dice.int(1, 3)) {
    const shape = { references: Math.min(maxReferences, dice.int(1, 2)), words };
    writer.repeat(count, () => {
      if (dice.chance(0.2)) writer.allocate(next);
      writer.allocate(next, {}, shape);
      writer.always({ type: 'store', root: next, index: 0, from: head });
      writer.always({ type: 'copy', to: head, from: next });
    });
  }
  if (dice.chance(0.5)) writer.allocate(next, {}, { references: 0, words: 1 });
  addMoves(move, dice.int(0, 30));
  return finish(writer);
};

/** Round after round with a drain, which is where a leak shows on a gauge. A noisy gauge needs `bulk`. */
function rounds(dice: Dice, offer: GcOffer, hasBulk: boolean): GcProgram {
  const writer = new Writer(dice, offer, dice.pick([3, 4, 6]));
  const move = mixFor(writer, 'cheap');
  writer.repeat(ROUNDS_OF_A_LEAK + 2, () => {
    addMoves(move, dice.int(2, 20));
    if (dice.chance(0.5)) writer.collectSomehow();
    addMoves(move, dice.int(2, 10));
    if (hasBulk) {
      const shape = { references: 0, words: Math.min(offer.limits.maxData, 64) };
      const root = writer.freeRoot();
      writer.repeat(Math.min(4000, Math.ceil(32_768 / shape.words)), () => writer.allocate(root, {}, shape));
    }
    writer.direct('drain');
  });
  return writer.program;
}

/** Enough collections for an age or an epoch of eight bits to wrap around. */
const MANY_COLLECTIONS = 270;

/** A graph that is left alone while it grows very old. */
function survivors(dice: Dice, offer: GcOffer): GcProgram {
  const writer = new Writer(dice, offer, dice.pick([6, 8]));
  ballast(writer, dice.int(2, 5));
  addMoves(mixFor(writer, 'build'), dice.int(5, 20));
  writer.repeat(MANY_COLLECTIONS, () => {
    writer.add({ type: 'collect' });
    if (dice.chance(0.5)) writer.add({ type: 'minor' });
  });
  addMoves(mixFor(writer, 'race'), dice.int(0, 6));
  return finish(writer);
}

/** The same few moves for very long. */
export const marathon: Generate = (dice, offer, index) => {
  if (index % 4 === 0) return rounds(dice, offer, true);
  if (index % 8 === 2) return survivors(dice, offer);
  const writer = new Writer(dice, offer, dice.pick([3, 4, 6]));
  const move = mixFor(writer, 'cheap');
  addMoves(move, dice.int(3, 20));
  const isOfCollections = index % 4 === 3;
  writer.repeat(isOfCollections ? MANY_COLLECTIONS : dice.int(2, 8), () => {
    writer.repeat(isOfCollections ? 1 : dice.skewed(20, 500), () => addMoves(move, dice.int(2, 10)));
    writer.collectSomehow();
  });
  return finish(writer);
};
