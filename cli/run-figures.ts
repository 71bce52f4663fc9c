import type { MemoryState } from '../model/short-term/machine.js';
import {
  countObject,
  grossBytes,
  noObjectBytes,
  type ObjectBytes,
  pagesInUse,
  usageWith,
} from '../model/short-term/usage.js';
import type { Transition } from '../properties/short-term/level.js';
import { BLOCK_HEADER_BYTES, type Usage } from '../spec/short-term/config.js';

/** What happened to which object in which step, in columns, which take a third of the memory of a list of pairs. */
class Happenings {
  readonly steps: number[] = [];
  private readonly objects: string[] = [];
  length = 0;

  constructor(private readonly isListed: boolean) {}

  add(step: number, object: string): void {
    this.length += 1;
    if (!this.isListed) return;
    this.steps.push(step);
    this.objects.push(object);
  }

  toJSON(): { step: number; object: string }[] {
    return this.steps.map((step, index) => ({ step, object: this.objects[index] }));
  }
}

/** Memory over time, for one run of one trace. */
export class RunFigures {
  /** Only counted, unless it keeps `lists`. */
  readonly freed: Happenings;
  readonly moved: Happenings;
  /** After each step, if it keeps `curves`. */
  readonly net: number[] = [];
  readonly gross: number[] = [];
  readonly ticks: number[] = [];
  peakLiveBytes = 0;
  peakPages = 0;
  largeBlocks = 0;
  /** Moves that changed only the block table. */
  remapped = 0;
  /** Kept up step by step, since the tables of objects in a long run do not outlast their step. */
  private readonly sums = noObjectBytes();
  private peak: { state: MemoryState; grossBytes: number; sums: ObjectBytes; step: number };
  private last: MemoryState;

  constructor(
    initial: MemoryState,
    private readonly keeps = { curves: true, lists: true },
  ) {
    this.freed = new Happenings(keeps.lists);
    this.moved = new Happenings(keeps.lists);
    this.last = initial;
    this.peak = { state: initial, grossBytes: 0, sums: noObjectBytes(), step: 0 };
  }

  follow({ operation, before, after, events }: Transition, step: number): void {
    const { sums } = this;
    const changed: number[] = [];
    for (const event of events) {
      if (event.type === 'born' || event.type === 'resized') {
        const pageBytes = after.fit.blocks.has(event.id) ? after.config.pageBytes : after.config.regionPageBytes;
        this.largeBlocks += Number((after.objects.get(event.id)?.sizeBytes ?? 0) + BLOCK_HEADER_BYTES > pageBytes);
      } else if (event.type === 'moved' && after.config.compaction === 'non-moving') this.remapped += 1;
      else if (event.type === 'freed' || event.type === 'moved') this[event.type].add(step, event.object);
      if (event.type === 'ran-out') for (const id of event.objects) changed.push(id);
      else if (event.type !== 'moved' && 'id' in event) changed.push(event.id);
    }
    for (const id of changed.length > 1 ? new Set(changed) : changed) {
      if (before.objects.has(id)) countObject(sums, before, id, -1);
      if (after.objects.has(id)) countObject(sums, after, id);
    }
    const gross = grossBytes(after);
    if ((gross - this.peak.grossBytes || sums.net - this.peak.sums.net) > 0)
      this.peak = { state: after, grossBytes: gross, sums: { ...sums }, step };
    this.peakLiveBytes = Math.max(this.peakLiveBytes, sums.net);
    this.peakPages = Math.max(this.peakPages, pagesInUse(after));
    this.last = after;
    if (!this.keeps.curves) return;
    this.net.push(sums.net);
    this.gross.push(gross);
    if (operation.type === 'tick') this.ticks.push(step);
  }

  /** Of the steps with the most gross bytes, the one with the most net. */
  atPeak(): Usage & { readonly step: number } {
    return { step: this.peak.step, ...usageWith(this.peak.sums, this.peak.state) };
  }

  atEnd(): Usage {
    return usageWith(this.sums, this.last);
  }
}
