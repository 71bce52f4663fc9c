import type { MemoryState } from '../model/short-term/machine.js';
import { grossBytes, pagesInUse, usageOf } from '../model/short-term/usage.js';
import type { Transition } from '../properties/short-term/rules/timing.js';
import { BLOCK_HEADER_BYTES, type Usage } from '../spec/short-term/config.js';

interface Happening {
  readonly step: number;
  readonly object: string;
}

/** Memory over time, for one run of one trace. */
export class RunFigures {
  readonly freed: Happening[] = [];
  readonly moved: Happening[] = [];
  /** After each step. */
  readonly net: number[] = [];
  readonly gross: number[] = [];
  readonly ticks: number[] = [];
  peakLiveBytes = 0;
  peakPages = 0;
  largeBlocks = 0;
  /** Moves that changed only the block table. */
  remapped = 0;
  private netBytes = 0;
  private peak: { state: MemoryState; grossBytes: number; netBytes: number; step: number };
  private last: MemoryState;

  constructor(initial: MemoryState) {
    this.last = initial;
    this.peak = { state: initial, grossBytes: 0, netBytes: 0, step: 0 };
  }

  follow({ operation, before, after, events }: Transition, step: number): void {
    const sizeOf = (state: MemoryState, id: number): number => state.objects.get(id)?.sizeBytes ?? 0;
    for (const event of events) {
      if (event.type === 'born' || event.type === 'resized') {
        const pageBytes = after.fit.blocks.has(event.id) ? after.config.pageBytes : after.config.regionPageBytes;
        this.netBytes += sizeOf(after, event.id) - sizeOf(before, event.id);
        this.largeBlocks += Number(sizeOf(after, event.id) + BLOCK_HEADER_BYTES > pageBytes);
      } else if (event.type === 'ran-out' || event.type === 'released')
        for (const id of event.objects) this.netBytes -= sizeOf(before, id);
      else if (event.type === 'finalized') this.netBytes += sizeOf(after, event.id);
      else if (event.type === 'moved' && after.config.compaction === 'non-moving') this.remapped += 1;
      else if (event.type === 'freed' || event.type === 'moved') this[event.type].push({ step, object: event.object });
    }
    const gross = grossBytes(after);
    if ((gross - this.peak.grossBytes || this.netBytes - this.peak.netBytes) > 0)
      this.peak = { state: after, grossBytes: gross, netBytes: this.netBytes, step };
    this.peakLiveBytes = Math.max(this.peakLiveBytes, this.netBytes);
    this.peakPages = Math.max(this.peakPages, pagesInUse(after));
    this.net.push(this.netBytes);
    this.gross.push(gross);
    if (operation.type === 'tick') this.ticks.push(step);
    this.last = after;
  }

  /** Of the steps with the most gross bytes, the one with the most net. */
  atPeak(): Usage & { readonly step: number } {
    return { step: this.peak.step, ...usageOf(this.peak.state) };
  }

  atEnd(): Usage {
    return usageOf(this.last);
  }
}
