import { type Address, HEADER_WORDS, MAX_HASH, MAX_HEAP_WORDS } from '../../spec/compaction/heap.js';
import {
  CLASS_SHAPE,
  emptySpaces,
  METACLASS_SHAPE,
  type MutatorConfig,
  WEAK_DATA_WORDS,
} from '../../spec/compaction/program.js';
import { OracleError } from '../../spec/errors.js';
import { isWhole } from '../../spec/words.js';
import type { Collector } from './collector.js';
import { type Extras, type Owner, weakSlotsOf } from './extras.js';
import { FlatHeap, type FlatSpace } from './flat-heap.js';
import {
  CLASS_WORD,
  extentOf,
  fillerWord,
  HASH_SHIFT,
  INSTANCE_REFERENCES,
  INSTANCE_SIZE,
  isFiller,
  LOCK_BIT,
  NULL,
  referenceCountOf,
  sizeOf,
} from './layout.js';
import { Scavenger } from './scavenger.js';
import { Src } from './src.js';

export interface MutatorOptions {
  /** SRC by default. */
  readonly collector?: (heap: FlatHeap) => Pick<Collector, 'collect'>;
  /** Parallel SRC needs this. */
  readonly shared?: boolean;
  readonly onCollection?: (kind: 'minor' | 'full') => void;
  /** An object's finalizer: it is given the object's data words, after the collection that found it unreachable. */
  readonly onFinalize?: (data: number[]) => void;
}

/** A program's view of a flat heap. Objects are named by the roots that hold them, so no address goes stale. */
export class Mutator {
  readonly heap: FlatHeap;
  private readonly collector: Pick<Collector, 'collect'>;
  private readonly scavenger: Scavenger;
  private readonly old: FlatSpace;
  private readonly eden: FlatSpace | undefined;
  private readonly large: FlatSpace | undefined;
  private readonly permanent: FlatSpace | undefined;
  private lastHash = 0;

  constructor(
    protected readonly config: MutatorConfig,
    private readonly options: MutatorOptions = {},
  ) {
    this.heap = new FlatHeap(emptySpaces(config), config.roots, options.shared);
    for (let root = 0; root < config.roots; root++) this.heap.registerRoot(root);
    this.collector = options.collector?.(this.heap) ?? new Src(this.heap);
    this.scavenger = this.newScavenger();
    this.old = this.heap.space('old') as FlatSpace;
    this.eden = this.heap.space('eden');
    this.large = this.heap.space('large');
    this.permanent = this.heap.space('permanent');
  }

  /** Puts a new object, with null references and zero data, into `root`. Collects when the heap is full. */
  allocate(root: number, references: number, data: number): void {
    const slot = this.rootSlot(root);
    const sizeWords = sizeFor(references, data);
    const object = this.reserve(this.homeOf(sizeWords), sizeWords);
    this.initialise(object, this.heap.shapeFor(sizeWords, references));
    this.heap.memory[slot] = object;
  }

  /** Puts a new class into `root`, under a new metaclass, under the root class. */
  defineClass(root: number, references: number, data: number): void {
    const slot = this.rootSlot(root);
    const sizeWords = sizeFor(references, data);
    const metaclassWords = METACLASS_SHAPE.sizeWords;
    const first = this.reserve(this.permanent, 2 * metaclassWords + CLASS_SHAPE.sizeWords);
    const permanent = this.permanent as FlatSpace;
    let metaclass = first;
    if (first === permanent.start) {
      this.heap.memory[first + CLASS_WORD] = first;
      this.heap.memory[first] = 0;
      this.describe(first, metaclassWords, METACLASS_SHAPE.references);
      metaclass += metaclassWords;
    } else permanent.top -= metaclassWords;
    this.initialise(metaclass, permanent.start);
    this.describe(metaclass, CLASS_SHAPE.sizeWords, CLASS_SHAPE.references);
    this.initialise(metaclass + metaclassWords, metaclass);
    this.describe(metaclass + metaclassWords, sizeWords, references);
    this.heap.memory[slot] = metaclass + metaclassWords;
  }

  instantiate(root: number, classRoot: number): void {
    const slot = this.rootSlot(root);
    if (!this.isMetadata(this.held(classRoot))) throw new OracleError('not-a-class', `r${classRoot} holds no class`);
    const sizeWords = this.heap.memory[this.held(classRoot) + INSTANCE_SIZE];
    const object = this.reserve(this.homeOf(sizeWords), sizeWords);
    // Making room may have moved the class.
    this.initialise(object, this.held(classRoot));
    this.heap.memory[slot] = object;
  }

  load(root: number, owner: number, index: number): void {
    this.heap.memory[this.rootSlot(root)] = this.heap.memory[this.referenceSlot(owner, index)];
  }

  store(owner: number, index: number, root: number): void {
    const target = this.heap.memory[this.rootSlot(root)];
    const slot = this.referenceSlot(owner, index);
    this.heap.memory[slot] = target;
    this.scavenger.remember(slot, target);
  }

  copy(root: number, from: number): void {
    this.heap.memory[this.rootSlot(root)] = this.heap.memory[this.rootSlot(from)];
  }

  clear(root: number): void {
    this.heap.memory[this.rootSlot(root)] = NULL;
  }

  get(owner: number, index: number): number {
    return this.heap.memory[this.dataWord(owner, index)];
  }

  set(owner: number, index: number, value: number): void {
    const word = this.dataWord(owner, index);
    if (this.isMetadata(word)) throw new OracleError('read-only', "a class's data describes its instances");
    if ((value | 0) !== value) throw new OracleError('bad-value', 'a data word is a 32-bit integer');
    this.heap.memory[word] = value;
  }

  hash(root: number): number {
    const { memory } = this.heap;
    const object = this.held(root);
    if (memory[object] >> HASH_SHIFT === 0) {
      this.lastHash = (this.lastHash % MAX_HASH) + 1;
      memory[object] |= this.lastHash << HASH_SHIFT;
    }
    return memory[object] >> HASH_SHIFT;
  }

  lock(root: number): void {
    this.heap.memory[this.held(root)] |= LOCK_BIT;
  }

  unlock(root: number): void {
    this.heap.memory[this.held(root)] &= ~LOCK_BIT;
  }

  /** Puts a new object into `root` that has one data word and a weak field, which leads to what `target` holds. */
  allocateWeak(root: number, target: number): void {
    this.allocateWithExtras(root, [target], { weak: 1 });
  }

  /** Puts a new object into `root` that has one data word and an ephemeron. */
  allocateEphemeron(root: number, key: number, value: number): void {
    this.allocateWithExtras(root, [key, value], { ephemerons: 1 });
  }

  /** Puts the target of a weak reference into `root`, or null if it has been cleared. */
  deref(root: number, owner: number): void {
    const slot = this.rootSlot(root);
    const { start, firstKey } = this.weakSlots(this.held(owner));
    if (start === firstKey) throw new OracleError('bad-index', `r${owner} holds no weak reference`);
    this.heap.memory[slot] = this.heap.memory[start];
  }

  /** Puts the value of an ephemeron into `root`, or null if `key` does not hold its key. */
  lookup(root: number, owner: number, key: number): void {
    const { memory } = this.heap;
    const slot = this.rootSlot(root);
    const { firstKey, end } = this.weakSlots(this.held(owner));
    if (firstKey === end) throw new OracleError('bad-index', `r${owner} holds no ephemeron`);
    memory[slot] = memory[firstKey] === this.held(key) ? memory[firstKey + 1] : NULL;
  }

  /** `onFinalize` will be called once for this object. Its room is reclaimed by the collection after that. */
  setFinalizer(root: number): void {
    this.heap.extras.change(this.held(root), { finalizer: true });
  }

  /** The object stays alive and where it is, until `unpin`. Pins do not nest. */
  pin(root: number): void {
    this.heap.extras.change(this.held(root), { pinned: true });
  }

  unpin(root: number): void {
    this.heap.extras.change(this.held(root), { pinned: false });
  }

  /** Good until the next collection, unless the object is pinned. */
  address(root: number): Address {
    return this.held(root);
  }

  isNull(root: number): boolean {
    return this.heap.memory[this.rootSlot(root)] === NULL;
  }

  collectFull(): void {
    this.collector.collect();
    this.scavenger.rememberAll();
    this.announce('full');
  }

  /** Collects in full instead if there is no young generation, or the old space could not take all of it. */
  collectMinor(): void {
    if (this.scavenger.collect()) this.announce('minor');
    else this.collectFull();
  }

  protected newScavenger(): Scavenger {
    return new Scavenger(this.heap, this.config.tenuringAge);
  }

  /** The data is read first, since a callback may allocate and so move the objects. */
  private announce(kind: 'minor' | 'full'): void {
    const { memory, extras } = this.heap;
    const due = extras
      .takeDue()
      .map((object) => [...memory.subarray(object + HEADER_WORDS, this.weakSlots(object).start)]);
    this.options.onCollection?.(kind);
    for (const data of due) this.options.onFinalize?.(data);
  }

  private allocateWithExtras(root: number, targets: readonly number[], extras: Partial<Extras>): void {
    const [slot, ...sources] = [root, ...targets].map((index) => this.rootSlot(index));
    const sizeWords = HEADER_WORDS + WEAK_DATA_WORDS + sources.length;
    const object = this.reserve(this.homeOf(sizeWords), sizeWords);
    this.initialise(object, this.heap.shapeFor(sizeWords, 0));
    // Making room may have moved the targets.
    const { memory } = this.heap;
    for (const [index, source] of sources.entries())
      memory[object + HEADER_WORDS + WEAK_DATA_WORDS + index] = memory[source];
    this.heap.extras.change(object, extras);
    memory[slot] = object;
  }

  private weakSlots(object: Address): Owner {
    return weakSlotsOf(this.heap.memory, object, this.heap.extras.of(object));
  }

  private homeOf(sizeWords: number): FlatSpace {
    if (this.large && sizeWords >= this.config.largeWords) return this.large;
    return this.eden && sizeWords <= this.eden.end - this.eden.start ? this.eden : this.old;
  }

  private reserve(home: FlatSpace | undefined, sizeWords: number): Address {
    const address = this.take(home, sizeWords);
    return address === NULL ? this.collectAndReserve(home, sizeWords) : address;
  }

  private collectAndReserve(home: FlatSpace | undefined, sizeWords: number): Address {
    const young = home?.role === 'eden';
    for (const tightly of [false, true]) {
      if (tightly) this.collectTightly();
      else if (young) this.collectMinor();
      else this.collectFull();
      let address = this.take(home, sizeWords);
      if (address === NULL && young) address = this.take(this.old, sizeWords);
      if (address !== NULL) return address;
    }
    throw new OracleError('heap-full', `no room for ${sizeWords} words in the ${home?.role ?? 'permanent'} space`);
  }

  private collectTightly(): void {
    const { deadRatio } = this.old;
    this.old.deadRatio = 0;
    try {
      this.collectFull();
    } finally {
      this.old.deadRatio = deadRatio;
    }
  }

  private take(space: FlatSpace | undefined, sizeWords: number): Address {
    if (!space) return NULL;
    const hole = space === this.large ? this.takeFiller(space, sizeWords) : NULL;
    if (hole !== NULL || sizeWords > space.end - space.top) return hole;
    space.top += sizeWords;
    return space.top - sizeWords;
  }

  private takeFiller(space: FlatSpace, sizeWords: number): Address {
    const { memory } = this.heap;
    for (let address = space.start; address < space.top; address += extentOf(memory, address)) {
      const spareWords = extentOf(memory, address) - sizeWords;
      if (!isFiller(memory[address]) || spareWords < 0) continue;
      if (spareWords > 0) memory[address + sizeWords] = fillerWord(spareWords);
      return address;
    }
    return NULL;
  }

  private initialise(object: Address, classWord: Address): void {
    const { memory } = this.heap;
    const end = object + memory[classWord + INSTANCE_SIZE];
    const firstReference = end - memory[classWord + INSTANCE_REFERENCES];
    for (let word = object; word < end; word++) memory[word] = word < firstReference ? 0 : NULL;
    memory[object + CLASS_WORD] = classWord;
  }

  private describe(itsClass: Address, sizeWords: number, references: number): void {
    this.heap.memory[itsClass + INSTANCE_SIZE] = sizeWords;
    this.heap.memory[itsClass + INSTANCE_REFERENCES] = references;
  }

  private isMetadata(address: Address): boolean {
    return this.permanent !== undefined && address < this.permanent.end;
  }

  private rootSlot(root: number): Address {
    if (!isWhole(root, 0, this.heap.rootCount - 1)) throw new OracleError('bad-index', `there is no root ${root}`);
    return this.heap.heapEnd + root;
  }

  private held(root: number): Address {
    const object = this.heap.memory[this.rootSlot(root)];
    if (object === NULL) throw new OracleError('null-reference', `r${root} is null`);
    return object;
  }

  private referenceSlot(owner: number, index: number): Address {
    const object = this.held(owner);
    const count = referenceCountOf(this.heap.memory, object);
    if (!isWhole(index, 0, count - 1)) throw new OracleError('bad-index', `r${owner} has no reference ${index}`);
    return object + sizeOf(this.heap.memory, object) - count + index;
  }

  private dataWord(owner: number, index: number): Address {
    const { memory, extras } = this.heap;
    const object = this.held(owner);
    let count = sizeOf(memory, object) - HEADER_WORDS - referenceCountOf(memory, object);
    if (!extras.isEmpty) count = this.weakSlots(object).start - object - HEADER_WORDS;
    if (!isWhole(index, 0, count - 1)) throw new OracleError('bad-index', `r${owner} has no data word ${index}`);
    return object + HEADER_WORDS + index;
  }
}

function sizeFor(references: number, data: number): number {
  if (isWhole(references, 0, MAX_HEAP_WORDS) && isWhole(data, 0, MAX_HEAP_WORDS))
    return HEADER_WORDS + references + data;
  throw new OracleError('bad-size', `field counts are whole numbers from 0 to ${MAX_HEAP_WORDS}`);
}
