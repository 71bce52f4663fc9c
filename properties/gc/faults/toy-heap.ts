import type { GcHooks, GcSession } from '../subject.js';

/** Roots are the first words of memory, so a slot is an address, and no object is at 0. */
export const ROOTS = 16;
export const START = 32;

/** An object's words: a header with its size, a count of references, flags, a spare one, the references, the data. */
export const [REFERENCES, FLAGS, SPARE, FIELDS] = [1, 2, 3, 4];
export const [WEAK, EPHEMERON, FINALIZER, PINNED, MARKED, SURVIVED, OLD] = [1, 2, 4, 8, 16, 32, 64];

/** A header is odd, which tells it from a link of a thread or a forwarding address. */
export const headerOf = (size: number, isFree = false): number => (size << 2) | (isFree ? 3 : 1);

/** What the small collectors share: the layout, the mutator's side, and the order of a trace. */
export abstract class ToyHeap implements GcSession {
  readonly memory: Int32Array;
  /** Every object that has not been freed. */
  protected objects: number[] = [];
  /** The weak references and ephemerons that this trace has met. */
  protected readonly holders = new Set<number>();
  private hashes = 0;

  constructor(
    protected readonly hooks: GcHooks,
    protected readonly end: number,
  ) {
    this.memory = new Int32Array(end);
  }

  abstract collect(): void;
  /** The address of a block of this size, or 0. It does not collect. */
  protected abstract take(size: number): number;
  /** Makes an object survive, and gives its address from now on. */
  protected abstract keep(object: number): number;
  /** That address, or 0 if the object has not been kept so far. */
  protected abstract survivor(object: number): number;
  /** Scans what has been kept. */
  protected abstract drain(): void;

  allocate(root: number, id: number, references: number, words: number): boolean {
    return this.create(root, id, references, words, 0, []);
  }

  allocateWeak(root: number, id: number, target: number): boolean {
    return this.create(root, id, 1, 1, WEAK, [target]);
  }

  allocateEphemeron(root: number, id: number, key: number, value: number): boolean {
    return this.create(root, id, 2, 1, EPHEMERON, [value, key]);
  }

  copy(to: number, from: number | null): void {
    this.setRoot(to, from === null ? 0 : this.memory[from]);
  }

  store(root: number, index: number, from: number | null): void {
    const holder = this.memory[root];
    this.setField(holder, holder + FIELDS + index, from === null ? 0 : this.memory[from]);
  }

  load(to: number, root: number, index: number): void {
    this.setRoot(to, this.memory[this.memory[root] + FIELDS + index]);
  }

  deref(to: number, root: number): void {
    this.load(to, root, 0);
  }

  lookup(to: number, root: number): void {
    this.deref(to, root);
  }

  write(root: number, index: number, value: number): void {
    this.memory[this.dataOf(this.memory[root]) + index] = value;
  }

  read(root: number, index: number): number | null {
    return this.memory[root] === 0 ? null : (this.memory[this.dataOf(this.memory[root]) + index] ?? -2);
  }

  setFinalizer(root: number): void {
    this.flag(this.memory[root], FINALIZER, true);
  }

  pin(root: number): void {
    this.flag(this.memory[root], PINNED, true);
  }

  unpin(root: number): void {
    this.flag(this.memory[root], PINNED, false);
  }

  address(root: number): number {
    return this.memory[root];
  }

  hash(root: number): number {
    this.memory[this.memory[root] + SPARE] ||= ++this.hashes;
    return this.memory[this.memory[root] + SPARE];
  }

  usedBlocks(): number {
    return this.objects.length;
  }

  usedBytes(): number {
    return 4 * this.objects.reduce((sum, object) => sum + this.sizeOf(object), START);
  }

  protected setRoot(root: number, object: number): void {
    this.memory[root] = object;
  }

  protected setField(_holder: number, slot: number, object: number): void {
    this.memory[slot] = object;
  }

  protected reserve(size: number): number {
    const object = this.take(size);
    if (object !== 0) return object;
    this.collect();
    return this.take(size);
  }

  protected adopt(object: number): void {
    this.objects.push(object);
  }

  protected clear(from: number, to: number): void {
    this.memory.fill(0, from, to);
  }

  protected sizeOf(block: number): number {
    const size = this.memory[block] >> 2;
    if (!(size > 0)) throw new Error(`there is no block at ${block}`);
    return size;
  }

  protected dataOf(object: number): number {
    return object + FIELDS + this.memory[object + REFERENCES];
  }

  protected has(object: number, flags: number): boolean {
    return (this.memory[object + FLAGS] & flags) !== 0;
  }

  protected flag(object: number, flags: number, isOn: boolean): void {
    this.memory[object + FLAGS] = (this.memory[object + FLAGS] & ~flags) | (isOn ? flags : 0);
  }

  protected finalize(object: number): void {
    if (this.has(object, FINALIZER)) this.hooks.finalized(this.memory[this.dataOf(object)]);
  }

  protected bury(object: number): void {
    this.finalize(object);
    this.hooks.freed(this.memory[this.dataOf(object)]);
  }

  protected trace(): void {
    this.visitRoots();
    this.drain();
    this.settleEphemerons();
    for (const holder of this.holders) this.settleWeak(holder);
    this.holders.clear();
  }

  protected visitRoots(): void {
    for (let root = 0; root < ROOTS; root++) this.visit(root);
  }

  protected visit(slot: number): void {
    if (this.memory[slot] !== 0) this.memory[slot] = this.keep(this.memory[slot]);
  }

  protected scan(object: number): void {
    if (this.has(object, WEAK | EPHEMERON)) this.holders.add(object);
    else for (let slot = object + FIELDS; slot < Math.min(this.dataOf(object), this.end); slot++) this.visit(slot);
  }

  protected settleEphemerons(): void {
    while (this.keepValues()) this.drain();
  }

  /** Gives true if there was any that was not kept yet. */
  protected keepValues(): boolean {
    const { memory } = this;
    const isKept = (slot: number): boolean => memory[slot] !== 0 && this.survivor(memory[slot]) !== 0;
    const ready = [...this.holders].filter(
      (holder) => this.has(holder, EPHEMERON) && isKept(holder + FIELDS + 1) && !isKept(holder + FIELDS),
    );
    for (const holder of ready) this.visit(holder + FIELDS);
    return ready.length > 0;
  }

  /** Its last field is the one that decides: the target or the key. */
  protected settleWeak(holder: number): void {
    const { memory } = this;
    const end = this.dataOf(holder);
    const isCleared = memory[end - 1] === 0 || this.survivor(memory[end - 1]) === 0;
    for (let slot = holder + FIELDS; slot < end; slot++) memory[slot] = isCleared ? 0 : this.survivor(memory[slot]);
  }

  private create(root: number, id: number, references: number, words: number, kind: number, from: number[]): boolean {
    const { memory } = this;
    const size = FIELDS + references + words;
    const object = this.reserve(size);
    if (object === 0) return false;
    this.clear(object + FLAGS, object + size);
    memory[object] = headerOf(size);
    memory[object + REFERENCES] = references;
    memory[object + FLAGS] |= kind;
    memory[this.dataOf(object)] = id;
    for (const [index, source] of from.entries()) memory[object + FIELDS + index] = memory[source];
    this.adopt(object);
    this.setRoot(root, object);
    return true;
  }
}
