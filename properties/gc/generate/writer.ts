import type { GcOperation, GcStep } from '../../../spec/gc/operations.js';
import { type GcLimits, type GcProgram, MAX_WORD } from '../../../spec/gc/program.js';
import { type Dice, times } from '../../engine/arbitrary.js';
import { Twin, type TwinObject } from '../run/twin.js';
import type { GcOffer } from '../subject.js';

/** A walk needs roots that the program leaves alone. */
const spareRoots = (maxRoots: number): number => (maxRoots < 6 ? 1 : maxRoots < 12 ? 2 : 4);

export interface Shape {
  readonly references: number;
  readonly words: number;
}

/** Writes a program line by line, and keeps a guess of its graph so that most lines make sense. */
export class Writer {
  readonly roots: readonly number[];
  readonly limits: GcLimits;
  private readonly twin: Twin;
  private readonly lines: GcStep[] = [];
  /** Objects of one case are alike, so that they fit each other's holes. */
  private readonly shapes: readonly Shape[];
  private readonly variants: readonly number[];
  /** A finalizer on every object shows a wrong free at once, in a collector that reports none. */
  private readonly finalizesAll: boolean;
  /** How often the line that is being written will run. */
  private rounds = 1;
  /** Fields and words so far, with two for each header. */
  wordsAllocated = 0;

  constructor(
    readonly dice: Dice,
    private readonly offer: GcOffer,
    rootCount: number,
  ) {
    const { maxRoots, maxReferences, maxData, variants } = offer.limits;
    this.limits = offer.limits;
    this.twin = new Twin(offer.limits);
    const count = Math.max(1, Math.min(rootCount, maxRoots - spareRoots(maxRoots)));
    const first = dice.chance(0.25) ? maxRoots - count : 0;
    this.roots = times(count, (index) => first + index);
    const size = (least: number, most: number, usual: number): number =>
      dice.weighted([
        [14, Math.min(most, dice.int(least, usual))],
        [2, dice.skewed(least, Math.min(most, 300))],
        [1, Math.max(least, Math.min(most, 2 ** dice.int(2, 8) + dice.int(-2, 1)))],
        [1, Math.max(least, Math.min(most, 2000) - dice.int(0, 1))],
      ]);
    this.shapes = times(dice.pick([1, 2, 3, 6, 20]), (index) => ({
      references: size(Math.min(maxReferences, index === 0 ? 1 : 0), maxReferences, 3),
      words: size(1, maxData, 4),
    }));
    this.variants = times(dice.pick([1, 2, 8]), () => dice.int(0, variants - 1));
    this.finalizesAll = dice.chance(0.15);
  }

  get program(): GcProgram {
    return { kind: 'gc', operations: this.lines };
  }

  get allocations(): number {
    return this.twin.nextId - 1;
  }

  offers(method: GcOperation['type']): boolean {
    return this.offer.methods.has(method);
  }

  at(root: number): TwinObject | null {
    return this.twin.roots[root];
  }

  /** Adds the line if it makes sense now. */
  add(operation: GcOperation): boolean {
    const isSensible = this.offers(operation.type) && this.twin.makesSense(operation);
    if (isSensible) this.always(operation);
    return isSensible;
  }

  /** For a line in a `repeat` that may make sense only in a later round. */
  always(operation: GcOperation): void {
    if (!this.offers(operation.type)) return;
    this.lines.push(operation);
    if (operation.type === 'allocate')
      this.wordsAllocated += this.rounds * (2 + operation.references + operation.words);
    if (this.twin.makesSense(operation)) this.twin.apply(operation, this.twin.usualAnswer(operation));
  }

  direct(type: 'verify' | 'drain'): void {
    this.lines.push({ type });
    if (type === 'verify') return;
    for (const root of this.roots)
      if (this.twin.makesSense({ type: 'unpin', root })) this.twin.held(root).pinnedBy = null;
    for (const to of this.roots) this.twin.apply({ type: 'copy', to, from: null }, undefined);
  }

  repeat(count: number, body: () => void): void {
    if (count > 1) this.lines.push({ type: 'repeat', times: count });
    const { rounds } = this;
    this.rounds *= Math.max(1, count);
    body();
    this.rounds = rounds;
    if (count > 1) this.lines.push({ type: 'done' });
  }

  anyRoot(): number {
    return this.dice.pick(this.roots);
  }

  /** A root to overwrite, more often an empty one. */
  freeRoot(...taken: readonly number[]): number {
    const others = this.roots.filter((root) => !taken.includes(root) && this.at(root)?.pinnedBy !== root);
    const empty = others.filter((root) => !this.at(root));
    return this.dice.pick(empty.length > 0 && this.dice.chance(0.9) ? empty : others) ?? this.anyRoot();
  }

  /** Some shapes of reachable objects, those that no root holds first. */
  liveShapes(most: number): Shape[] {
    const live = this.dice.shuffled(this.twin.trace());
    const shapes = new Map<string, Shape>();
    for (const isHeld of [false, true])
      for (const { references, words } of live.filter((object) => this.twin.roots.includes(object) === isHeld))
        shapes.set(`${references.length} ${words.length}`, { references: references.length, words: words.length });
    return [...shapes.values()].slice(0, most);
  }

  /** The root whose loss cuts off the least. */
  leastRoot(): number {
    const empty = this.roots.filter((root) => !this.at(root));
    const leaves = this.roots.filter(
      (root) => this.at(root)?.kind === 'plain' && !this.at(root)?.references.some(Boolean),
    );
    return this.dice.pick([empty, leaves, this.roots].find((roots) => roots.length > 0) ?? []);
  }

  /** Any root, if none holds such an object. */
  rootWith(holds: (object: TwinObject) => boolean = () => true): number {
    const fitting = this.roots.filter((root) => this.at(root) && holds(this.twin.held(root)));
    return this.dice.pick(fitting.length > 0 ? fitting : this.roots);
  }

  holder(): number {
    return this.rootWith(({ references }) => references.length > 0);
  }

  /** The ends are where loops go wrong. */
  index(length: number, least = 0): number {
    const last = Math.max(least, length - 1);
    return this.dice.pick([least, last, this.dice.int(least, last)]);
  }

  field(root: number): number {
    return this.index(this.at(root)?.references.length ?? 0);
  }

  /** A field that is not null, if there is one. */
  fullField(root: number): number {
    const full = this.at(root)?.references.flatMap((referent, index) => (referent ? index : [])) ?? [];
    return this.dice.pick(full) ?? this.field(root);
  }

  /** Small numbers and multiples of a word look like addresses in a small heap. */
  word(): number {
    const { dice } = this;
    return dice.pick([dice.int(1, 64), 8 * dice.skewed(1, 8192), dice.int(1, MAX_WORD), MAX_WORD]);
  }

  allocate(root: number, least: Partial<Shape> = {}, shape = this.dice.pick(this.shapes)): void {
    const { maxReferences, maxData } = this.limits;
    const references = Math.min(maxReferences, Math.max(shape.references, least.references ?? 0));
    const words = Math.min(maxData, Math.max(shape.words, least.words ?? 1));
    const isNew = this.add({ type: 'allocate', root, references, words, variant: this.dice.pick(this.variants) });
    if (isNew && this.finalizesAll) this.add({ type: 'setFinalizer', root });
    if (isNew && this.dice.chance(0.3)) this.add({ type: 'write', root, index: words - 1, number: this.word() });
  }

  store(root: number, index: number, from: number | null): void {
    this.add({ type: 'store', root, index, from });
  }

  drop(...roots: readonly number[]): void {
    for (const to of roots) if (this.at(to)) this.add({ type: 'copy', to, from: null });
  }

  /** Some kind of collection, of those that the subject has. */
  collectSomehow(): void {
    const { dice } = this;
    const slice = { type: 'step', work: dice.pick([1, 1, dice.int(1, 8), dice.skewed(1, 1000)]) } as const;
    this.add(
      dice.weighted<GcOperation>([
        [1, { type: 'collect' }],
        [this.offers('minor') ? 3 : 0, { type: 'minor' }],
        [this.offers('step') ? 4 : 0, slice],
      ]),
    );
  }
}
