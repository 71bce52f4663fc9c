import type { Address, CollectorSettings } from '../../spec/compaction/heap.js';
import { settingsWith } from '../../spec/compaction/validate.js';
import type { FlatSpace, HeapView } from './flat-heap.js';
import { extentOf, fillerWord, isMarked } from './layout.js';
import { WeakMarker } from './weak-marker.js';

export type Phases = Readonly<Record<string, () => void>>;

/** Words in which every live object moves: from a dead run to the next pinned object, or to the top of the space. */
export interface Stretch {
  readonly space: number;
  readonly start: Address;
  end: Address;
}

/** What the compactors share after marking: the dense prefix, pins and the skipping of dead runs. */
export abstract class Collector extends WeakMarker {
  readonly settings: CollectorSettings;
  /** For each space, where its top will be. */
  protected readonly newTops: Int32Array;
  protected stretches: Stretch[] = [];
  /** No object below this address moves. */
  protected firstMoved: Address = 0;
  /** The classes that move lie in this range, which is empty until the permanent space is found to have one. */
  protected movedClassesStart: Address = 0;
  protected movedClassesEnd: Address = 0;
  /** The dead words that the dense prefix of the space under way may still take. */
  private allowanceLeft = 0;
  /** For each pinned object with a gap below it, where that starts. */
  protected readonly gaps = new Map<Address, Address>();
  /** For each survivor that has extras, where it goes. */
  private readonly extrasDestinations = new Map<Address, Address>();

  constructor(heap: HeapView, settings: Partial<CollectorSettings> = {}) {
    super(heap);
    this.settings = settingsWith(settings);
    this.newTops = new Int32Array(heap.spaces.length);
  }

  /** A full collection of every space. `onPhase` is told each phase's name before it runs. */
  collect(onPhase?: (name: string) => void): void {
    this.memory = this.heap.memory;
    this.stretches = [];
    this.firstMoved = this.heap.heapEnd;
    this.movedClassesStart = 0;
    this.movedClassesEnd = 0;
    this.gaps.clear();
    this.extrasDestinations.clear();
    const phases = { ...this.phases(), ...(!this.extras.isEmpty && { 'fill-gaps': () => this.fillGaps() }) };
    for (const [name, phase] of Object.entries(phases)) {
      onPhase?.(name);
      phase();
    }
    for (const [index, space] of this.heap.spaces.entries()) space.top = this.newTops[index];
    this.extras.follow(this.extrasDestinations, this.due);
  }

  protected abstract phases(): Phases;

  /** Phase II of every collector: `object` is live and will go to `destination`. Returns its size. */
  protected abstract assign(object: Address, destination: Address): number;

  /** The spaces in the order of phases II and III: by address, which takes the classes first. */
  protected spaceOrder(): Iterable<number> {
    return this.heap.spaces.keys();
  }

  /** The walk stops at each survivor that has extras, so that it need not ask the others. */
  protected assignDestinations(index: number): void {
    const { start, top } = this.heap.spaces[index];
    const stops = this.extras.objects().filter((object) => object >= start && object < top && this.isLive(object));
    this.allowanceLeft = this.allowanceWords(this.heap.spaces[index]);
    let from = start;
    let free = start;
    for (const stop of stops) {
      free = this.assignRange(index, from, stop, free);
      from = stop;
      if (free < stop && this.isPinned(stop)) {
        this.gaps.set(stop, free);
        this.stretches[this.stretches.length - 1].end = stop;
        free = stop;
      }
      this.extrasDestinations.set(stop, free);
    }
    this.newTops[index] = this.assignRange(index, from, top, free);
  }

  /**
   * Gives each live object its destination, the first one `firstFree`, and returns the next free word.
   * It turns each dead run into one filler that later passes skip.
   */
  private assignRange(index: number, start: Address, end: Address, firstFree: Address): Address {
    const { memory } = this;
    const { top } = this.heap.spaces[index];
    let free = firstFree;
    for (let address = start; address < end; ) {
      if (isMarked(memory[address])) {
        const sizeWords = this.assign(address, free);
        address += sizeWords;
        free += sizeWords;
        continue;
      }
      const runEnd = this.endOfDeadRun(address, top);
      memory[address] = fillerWord(runEnd - address);
      if (free === address && runEnd < top) {
        this.allowanceLeft -= runEnd - address;
        if (this.allowanceLeft >= 0) free = runEnd;
        else this.startStretch(index, address);
      }
      address = runEnd;
    }
    return free;
  }

  protected isPinned(object: Address): boolean {
    return this.extras.of(object).pinned;
  }

  protected allowanceWords(space: FlatSpace): number {
    return Math.floor(((space.end - space.start) * space.deadRatio) / 100);
  }

  protected endOfDeadRun(start: Address, top: Address): Address {
    const { memory } = this;
    let address = start;
    do address += extentOf(memory, address);
    while (address < top && !isMarked(memory[address]));
    return address;
  }

  /** The first in a space ends its dense prefix. */
  protected startStretch(space: number, start: Address): void {
    const { role, top } = this.heap.spaces[space];
    this.stretches.push({ space, start, end: top });
    this.firstMoved = Math.min(this.firstMoved, start);
    if (role !== 'permanent' || this.movedClassesEnd > 0) return;
    this.movedClassesStart = start;
    this.movedClassesEnd = top;
  }

  protected stretchesIn(space: number): Stretch[] {
    return this.stretches.filter((stretch) => stretch.space === space);
  }

  /** Behind a pin, a class in the range may stay all the same. */
  protected classMoves(itsClass: Address): boolean {
    return itsClass < this.movedClassesEnd && itsClass >= this.movedClassesStart && this.moves(itsClass);
  }

  /** For an object that has been assigned its destination. */
  protected abstract moves(object: Address): boolean;

  /** Slides the words from `start` to `end` down by `distance`. */
  protected slide(start: Address, end: Address, distance: number): void {
    if (distance > 0) this.memory.copyWithin(start - distance, start, end);
  }

  protected fillGaps(): void {
    for (const [pinned, start] of this.gaps) this.memory[start] = fillerWord(pinned - start);
  }
}
