import type { GcHooks } from '../subject.js';
import { Marking } from './mark-sweep.js';
import { FIELDS, headerOf, MARKED, PINNED, ROOTS, START, ToyHeap } from './toy-heap.js';

const PAGE = 64;
/** An object of this size has a page to itself, and never moves. */
const LARGE = 24;
const roomFor = (size: number): number => (size >= LARGE ? PAGE : size);

/** Cheney's copying, into pages that are taken as they are needed. The list of copies is the queue. */
export class Cheney extends ToyHeap {
  protected top = 0;
  protected limit = 0;
  private readonly unused: number[] = [];
  private pages = new Set<number>();
  private scanned = 0;
  private usedWords = 0;

  constructor(hooks: GcHooks, end: number) {
    super(hooks, end);
    for (let page = end - PAGE; page >= PAGE; page -= PAGE) this.unused.push(page);
  }

  collect(): void {
    const { objects, pages } = this;
    Object.assign(this, { objects: [], pages: new Set(), scanned: 0, top: 0, limit: 0 });
    this.trace();
    for (const object of objects) if (this.survivor(object) === 0) this.bury(object);
    for (const page of [...pages].reverse()) if (!this.pages.has(page)) this.unused.push(page);
    this.usedWords = this.objects.reduce((sum, object) => sum + roomFor(this.sizeOf(object)), 0);
  }

  /** Both spaces must fit, however badly the objects pack into pages. */
  protected take(size: number): number {
    if (this.usedWords + roomFor(size) > this.end / 4) return 0;
    this.usedWords += roomFor(size);
    return size >= LARGE ? this.newPage() : this.bump(size);
  }

  protected keep(object: number): number {
    const { memory } = this;
    const known = this.survivor(object);
    if (known !== 0) return known;
    const size = this.sizeOf(object);
    if (size >= LARGE) {
      this.pages.add(object);
      this.objects.push(object);
      return object;
    }
    const copy = this.copyOf(object, size);
    memory[object] = copy << 1;
    return copy;
  }

  protected copyOf(object: number, size: number): number {
    const copy = this.placeForCopy(size);
    this.memory.copyWithin(copy, object, object + size);
    this.objects.push(copy);
    return copy;
  }

  protected placeForCopy(size: number): number {
    return this.bump(size);
  }

  protected survivor(object: number): number {
    if (this.pages.has(object - (object % PAGE))) return object;
    return this.memory[object] & 1 ? 0 : this.memory[object] >> 1;
  }

  protected drain(): void {
    while (this.scanned < this.objects.length) this.scan(this.objects[this.scanned++]);
  }

  protected isLarge(object: number): boolean {
    return this.sizeOf(object) >= LARGE;
  }

  protected hasRoom(size: number): boolean {
    return this.top + size <= this.limit;
  }

  protected bump(size: number, hasRoom = this.hasRoom(size)): number {
    if (!hasRoom) {
      this.top = this.newPage();
      this.limit = this.top + PAGE;
    }
    this.top += size;
    return this.top - size;
  }

  private newPage(): number {
    const page = this.unused.pop();
    if (page === undefined) throw new Error('there is no page left to copy to');
    this.pages.add(page);
    return page;
  }
}

/** Jonkers's sliding, which threads the slots that refer to an object through its header. */
export class Threading extends Marking {
  protected top = START;

  collect(): void {
    this.trace();
    for (let root = 0; root < ROOTS; root++) this.thread(root);
    this.pass((object) => this.threadFields(object));
    for (const object of this.objects.splice(0)) if (!this.has(object, MARKED)) this.bury(object);
    let filled = START;
    this.top = this.pass((object, size, to) => {
      if (filled < to) this.memory[filled] = headerOf(to - filled, true);
      this.flag(object, MARKED, false);
      this.move(object, to, size);
      this.objects.push(to);
      filled = to + size;
    });
  }

  protected take(size: number): number {
    if (this.top + size > this.end) return 0;
    this.top += size;
    return this.top - size;
  }

  /** Goes up the heap, and tells each live object's threaded slots where it will be. Gives the new top. */
  private pass(visit: (object: number, size: number, to: number) => void): number {
    const { memory } = this;
    let free = START;
    for (let block = START; this.isInUse(block); ) {
      const isLive = !this.isFree(block) && this.has(block, MARKED);
      const to = isLive && this.stays(block) ? block : free;
      while ((memory[block] & 1) === 0 && isLive) {
        const slot = memory[block] >> 1;
        memory[block] = memory[slot];
        memory[slot] = to;
      }
      const size = this.sizeOf(block);
      if (isLive) visit(block, size, to);
      if (isLive) free = to + size;
      block = this.after(block, size);
    }
    return free;
  }

  protected isInUse(block: number): boolean {
    return block < this.top;
  }

  protected after(block: number, size: number): number {
    return block + size;
  }

  protected stays(object: number): boolean {
    return this.has(object, PINNED);
  }

  protected threadFields(object: number): void {
    for (let slot = object + FIELDS; slot < this.dataOf(object); slot++) this.thread(slot);
  }

  protected thread(slot: number): void {
    const { memory } = this;
    const object = memory[slot];
    if (!this.isInHeap(object)) return;
    memory[slot] = memory[object];
    memory[object] = slot << 1;
  }

  protected isInHeap(object: number): boolean {
    return object >= START && object < this.top;
  }

  protected move(from: number, to: number, size: number): void {
    this.memory.copyWithin(to, from, from + size);
  }
}
