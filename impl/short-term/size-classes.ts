import { ALIGNMENT_BYTES, BLOCK_HEADER_BYTES, type MemoryConfig } from '../../spec/short-term/config.js';
import { SizeClass } from './class-page.js';

/** The size classes as a look-up table. */
export class SizeClasses {
  readonly all: SizeClass[] = [];
  /** The largest payload that a class has room for. */
  readonly mostBytes: number;
  /** By the number of 8-byte units in a payload. */
  private readonly byUnits: SizeClass[] = [];

  constructor({ pageBytes, minBlockBytes, classGrowth, compaction }: MemoryConfig) {
    const unit = compaction === 'moving' ? ALIGNMENT_BYTES : minBlockBytes;
    const sizes = [minBlockBytes];
    for (let last = minBlockBytes; last < pageBytes; sizes.push(last)) {
      last = Math.min(pageBytes, last + unit * Math.ceil(last / (classGrowth * unit)));
    }
    for (const blockBytes of sizes) {
      const sizeClass = new SizeClass(blockBytes, Math.floor(pageBytes / blockBytes));
      this.all.push(sizeClass);
      while (this.byUnits.length * ALIGNMENT_BYTES + BLOCK_HEADER_BYTES <= blockBytes) this.byUnits.push(sizeClass);
    }
    this.mostBytes = pageBytes - BLOCK_HEADER_BYTES;
  }

  /** For a size up to `mostBytes`. */
  classOf(sizeBytes: number): SizeClass {
    return this.byUnits[(sizeBytes + 7) >> 3];
  }
}
