import { ALIGNMENT_BYTES, BLOCK_HEADER_BYTES, type MemoryConfig } from '../../spec/short-term/config.js';

/** The size classes as look-up tables. Class `count` stands for blocks larger than a page. */
export class SizeClasses {
  readonly count: number;
  readonly blockBytes: Int32Array;
  readonly blocksPerPage: Int32Array;
  /** By the number of 8-byte units that a block needs. */
  private readonly byUnits: Int32Array;

  constructor({ pageBytes, minBlockBytes, classGrowth, compaction }: MemoryConfig) {
    const unit = compaction === 'moving' ? ALIGNMENT_BYTES : minBlockBytes;
    const sizes = [minBlockBytes];
    for (let last = minBlockBytes; last < pageBytes; sizes.push(last)) {
      last = Math.min(pageBytes, last + unit * Math.ceil(last / (classGrowth * unit)));
    }
    this.count = sizes.length;
    this.blockBytes = Int32Array.from(sizes);
    this.blocksPerPage = this.blockBytes.map((bytes) => pageBytes / bytes);
    this.byUnits = new Int32Array(pageBytes / ALIGNMENT_BYTES + 1);
    for (let index = 1; index < sizes.length; index++) {
      this.byUnits.fill(index, sizes[index - 1] / ALIGNMENT_BYTES + 1, sizes[index] / ALIGNMENT_BYTES + 1);
    }
  }

  classOf(sizeBytes: number): number {
    const units = (sizeBytes + BLOCK_HEADER_BYTES + ALIGNMENT_BYTES - 1) >>> 3;
    return units < this.byUnits.length ? this.byUnits[units] : this.count;
  }
}
