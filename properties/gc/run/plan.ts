import { type GcOperation, type GcStep, rootsOf } from '../../../spec/gc/operations.js';
import { type GcProgram, loopEnds } from '../../../spec/gc/program.js';
import type { GcOffer } from '../subject.js';
import { Twin } from './twin.js';
import { Walk } from './walk.js';

const MOST_SPARE_ROOTS = 8;

interface Loop {
  readonly start: number;
  readonly end: number;
  readonly round: number;
  readonly times: number;
  readonly outer: Loop | undefined;
}

/** One operation as it is sent, with the line of the program that it serves. */
export interface Action {
  readonly operation: GcOperation;
  /** Counts from 1. One past the last line is the drain with which every program ends. */
  readonly step: number;
  readonly loop?: Loop;
  /** Why the oracle asks, if the line does not say so itself. */
  readonly purpose?: 'walk' | 'after-refusal' | 'baseline' | 'drain';
}

/** Turns a program into actions. The caller applies each to `twin` before it takes the next. */
export class Plan {
  twin: Twin;
  private readonly steps: readonly GcStep[];
  private readonly ends: Map<number, number>;
  private readonly named: number[];
  /** Roots that the program does not name, which are the oracle's to use. */
  private readonly spare: number[] = [];
  private readonly hasFinalizers: boolean;
  private readonly hashed = new Set<number>();
  private wasRefused = false;

  constructor(
    program: GcProgram,
    private readonly offer: GcOffer,
    /** The last `allocate` that the subject has granted. */
    private readonly lastGranted: () => GcOperation | undefined,
  ) {
    this.twin = new Twin(offer.limits);
    this.steps = [...program.operations, { type: 'drain' }];
    this.ends = loopEnds(this.steps);
    const named = new Set(program.operations.flatMap(rootsOf));
    this.named = [...named].sort((left, right) => left - right);
    for (let root = 0; root < offer.limits.maxRoots && this.spare.length < MOST_SPARE_ROOTS; root++)
      if (!named.has(root)) this.spare.push(root);
    this.hasFinalizers = this.steps.some(({ type }) => type === 'setFinalizer');
  }

  *fromStart(): Generator<Action> {
    if (this.offer.methods.has('usedBlocks')) yield { operation: { type: 'usedBlocks' }, step: 1, purpose: 'baseline' };
    yield* this.from(0, undefined);
  }

  /** A refusal ends the `repeat` that it is in, so a program can fill a heap of any size. */
  *afterRefusal({ operation, step, loop, purpose }: Action): Generator<Action> {
    this.wasRefused = true;
    const [root] = rootsOf(operation);
    yield { operation: { type: 'read', root, index: 0 }, step, loop, purpose: 'after-refusal' };
    yield* loop && !purpose ? this.from(loop.end + 1, loop.outer) : this.from(step, loop);
  }

  private *from(start: number, inside: Loop | undefined): Generator<Action> {
    const { methods } = this.offer;
    let loop = inside;
    for (let index = start; index < this.steps.length; index++) {
      const operation = this.steps[index];
      const step = index + 1;
      if (operation.type === 'repeat') {
        const end = this.ends.get(index);
        if (end !== undefined && operation.times === 0) index = end;
        else if (end !== undefined) loop = { start: index, end, round: 1, times: operation.times, outer: loop };
      } else if (operation.type === 'done') {
        if (loop && loop.round < loop.times) {
          index = loop.start;
          loop = { start: loop.start, end: loop.end, round: loop.round + 1, times: loop.times, outer: loop.outer };
        } else loop = loop?.outer;
      } else if (operation.type === 'verify') {
        for (const read of new Walk(this.twin, this.named, this.spare, this.hashed).operations())
          yield { operation: read, step, loop, purpose: 'walk' };
      } else if (operation.type === 'drain') {
        for (const part of this.drain()) yield { operation: part, step, loop, purpose: 'drain' };
      } else if (methods.has(operation.type) && this.twin.makesSense(operation)) {
        if (operation.type === 'unpin') yield { operation: { ...operation, type: 'address' }, step, loop };
        if (operation.type === 'hash') this.hashed.add(this.twin.held(operation.root).id);
        yield { operation, step, loop };
        if (operation.type === 'pin') yield { operation: { ...operation, type: 'address' }, step, loop };
        if (operation.type === 'allocate' && this.twin.nextId === 2 && methods.has('usedBlocks'))
          yield { operation: { type: 'usedBlocks' }, step, loop, purpose: 'baseline' };
      }
    }
  }

  /** Lets go of everything, weak references last, and asks what is left. */
  private *drain(): Generator<GcOperation> {
    const { twin, named, spare } = this;
    const { methods, limits } = this.offer;
    for (const root of named) {
      if (twin.roots[root]?.pinnedBy !== root) continue;
      yield { type: 'address', root };
      yield { type: 'unpin', root };
    }
    const weak = named.filter((root) => twin.roots[root]?.kind === 'weak' && twin.held(root).target);
    for (const to of named) if (twin.roots[to] && !weak.includes(to)) yield { type: 'copy', to, from: null };
    if (weak.length > 0) {
      yield* collections(limits.reclaimsWithin);
      for (const root of weak) yield { type: 'deref', to: spare[0], root };
      for (const to of [...weak, spare[0]]) yield { type: 'copy', to, from: null };
    }
    yield* collections(limits.reclaims === 'none' ? 1 : limits.reclaimsWithin * (this.hasFinalizers ? 2 : 1));
    for (const type of ['usedBlocks', 'usedBytes'] as const) if (methods.has(type)) yield { type };
    const granted = this.wasRefused && this.lastGranted();
    if (granted && granted.type === 'allocate') {
      yield granted;
      yield { type: 'copy', to: granted.root, from: null };
    }
  }
}

function* collections(count: number): Generator<GcOperation> {
  for (let left = count; left > 0; left--) yield { type: 'collect' };
}
