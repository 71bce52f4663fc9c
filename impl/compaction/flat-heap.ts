import type { Address, Space, SpaceRole } from '../../spec/compaction/heap.js';
import { IntStack } from '../int-stack.js';
import { ExtrasTable } from './extras.js';
import { INSTANCE_REFERENCES, INSTANCE_SIZE, NULL } from './layout.js';

export interface FlatSpace {
  readonly role: SpaceRole;
  readonly start: Address;
  readonly end: Address;
  top: Address;
  deadRatio: number;
}

/** What a collector needs of a heap. Plain data, so that it can go to another thread. */
export interface HeapView {
  readonly memory: Int32Array;
  readonly spaces: readonly FlatSpace[];
  readonly heapEnd: Address;
  readonly rootSlots: { readonly items: Int32Array; readonly length: number };
  /** Not in a view that has gone to another thread. */
  readonly extras?: ExtrasTable;
}

/** A shape's two words sit where a class has them, so one shape can overlap the unused header of the next. */
const SHAPE_WORDS = 2;

/** One array of words: the spaces, then the root slots, then the built-in shapes. */
export class FlatHeap implements HeapView {
  memory: Int32Array;
  readonly spaces: readonly FlatSpace[];
  /** The end of the spaces and the address of root 0. */
  readonly heapEnd: Address;
  /** The addresses of the registered root slots, each once. */
  readonly rootSlots = new IntStack();
  readonly extras = new ExtrasTable();
  private readonly registered: Uint8Array;
  private readonly shapes = new Map<number, Map<number, Address>>();
  private nextShape: Address;

  constructor(
    spaces: readonly Space[],
    readonly rootCount: number,
    /** Parallel SRC needs memory that its workers can see. */
    readonly shared = false,
    expectedShapes = 16,
  ) {
    this.spaces = spaces.map(({ role, start, top, capacityWords, deadRatio }) => {
      return { role, start, end: start + capacityWords, top, deadRatio };
    });
    this.heapEnd = this.spaces[spaces.length - 1].end;
    this.nextShape = this.heapEnd + rootCount;
    this.memory = this.newMemory(this.nextShape + INSTANCE_SIZE + expectedShapes * SHAPE_WORDS);
    this.memory.fill(NULL, this.heapEnd, this.nextShape);
    this.registered = new Uint8Array(rootCount);
  }

  registerRoot(index: number): void {
    if (this.registered[index] === 0) this.rootSlots.push(this.heapEnd + index);
    this.registered[index] = 1;
  }

  space(role: SpaceRole): FlatSpace | undefined {
    return this.spaces.find((space) => space.role === role);
  }

  /** The class word for objects that have no class in the heap. It may replace `memory`. */
  shapeFor(sizeWords: number, references: number): Address {
    const known = this.shapes.get(sizeWords)?.get(references);
    if (known !== undefined) return known;
    const shape = this.nextShape;
    this.nextShape += SHAPE_WORDS;
    if (shape + INSTANCE_REFERENCES >= this.memory.length) {
      const larger = this.newMemory(2 * this.memory.length - this.heapEnd);
      larger.set(this.memory);
      this.memory = larger;
    }
    this.memory[shape + INSTANCE_SIZE] = sizeWords;
    this.memory[shape + INSTANCE_REFERENCES] = references;
    this.shapes.set(sizeWords, (this.shapes.get(sizeWords) ?? new Map<number, Address>()).set(references, shape));
    return shape;
  }

  private newMemory(words: number): Int32Array {
    return this.shared
      ? new Int32Array(new SharedArrayBuffer(words * Int32Array.BYTES_PER_ELEMENT))
      : new Int32Array(words);
  }
}
