import type { MemoryConfig } from '../../spec/short-term/config.js';
import { grown } from '../int-stack.js';
import { CompactFit } from './compact-fit.js';
import type { Listener } from './handles.js';

/** Compact-fit behind a block table. Memory is frames of the smallest block size, and compaction swaps table entries. */
export class NonMovingCompactFit extends CompactFit {
  private readonly frameBytes = this.config.minBlockBytes;
  /** The physical frame behind each frame of the size-class pages: a permutation. */
  private blockTable = new Int32Array(0);

  protected override physical(address: number): number {
    const offset = address % this.frameBytes;
    return this.blockTable[(address - offset) / this.frameBytes] * this.frameBytes + offset;
  }

  protected override transfer(from: number, to: number, length: number): void {
    const { blockTable, frameBytes } = this;
    for (let offset = 0; offset < length; offset += frameBytes) {
      const frame = blockTable[(from + offset) / frameBytes];
      blockTable[(from + offset) / frameBytes] = blockTable[(to + offset) / frameBytes];
      blockTable[(to + offset) / frameBytes] = frame;
    }
  }

  protected override copy(from: number, to: number, length: number): void {
    for (let offset = 0; offset < length; offset += this.frameBytes) {
      super.copy(this.physical(from + offset), this.physical(to + offset), this.frameBytes);
    }
  }

  protected override store(address: number, bytes: Uint8Array): void {
    const memory = this.pool.bytes;
    for (let offset = 0; offset < bytes.length; offset++) memory[this.physical(address + offset)] = bytes[offset];
  }

  protected override fetch(address: number, into: Uint8Array): void {
    const memory = this.pool.bytes;
    for (let offset = 0; offset < into.length; offset++) into[offset] = memory[this.physical(address + offset)];
  }

  protected override onGrow(pages: number): void {
    const known = this.blockTable.length;
    const frames = (pages * this.config.pageBytes) / this.frameBytes;
    this.blockTable = grown(this.blockTable, frames, frames);
    for (let frame = known; frame < frames; frame++) this.blockTable[frame] = frame;
  }
}

/** Compact-fit on its own: malloc, free, realloc and dereference, in the variant that `config.compaction` names. */
export function createCompactFit(config: Partial<MemoryConfig> = {}, listener: Listener = {}): CompactFit {
  return config.compaction === 'non-moving'
    ? new NonMovingCompactFit(config, listener)
    : new CompactFit(config, listener);
}
