/** The blocks that are alive, by address. It lies outside the JavaScript heap, since a log may hold millions. */
export class AddressTable {
  private size = 0;
  private addresses = new Float64Array(64);
  /** Blocks count from 1, and 0 is an empty slot. */
  private blocks = new Uint32Array(64);

  has(address: number): boolean {
    return this.blocks[this.slotOf(address)] !== 0;
  }

  /** Gives the block that had the address until now, or 0. */
  put(address: number, block: number): number {
    if (4 * this.size >= 3 * this.blocks.length) this.grow();
    const slot = this.slotOf(address);
    const earlier = this.blocks[slot];
    if (earlier === 0) this.size += 1;
    this.addresses[slot] = address;
    this.blocks[slot] = block;
    return earlier;
  }

  /** Removes the block at an address and gives it, or 0. */
  take(address: number): number {
    const { addresses, blocks } = this;
    const mask = blocks.length - 1;
    let hole = this.slotOf(address);
    const taken = blocks[hole];
    if (taken === 0) return 0;
    // Later entries of the run move up, so that a search never stops short at the hole.
    for (let slot = (hole + 1) & mask; blocks[slot] !== 0; slot = (slot + 1) & mask) {
      if (((slot - hashOf(addresses[slot])) & mask) < ((slot - hole) & mask)) continue;
      addresses[hole] = addresses[slot];
      blocks[hole] = blocks[slot];
      hole = slot;
    }
    blocks[hole] = 0;
    this.size -= 1;
    return taken;
  }

  /** Oldest first. */
  all(): Uint32Array {
    return this.blocks.filter((block) => block !== 0).sort();
  }

  private slotOf(address: number): number {
    const mask = this.blocks.length - 1;
    let slot = hashOf(address) & mask;
    while (this.blocks[slot] !== 0 && this.addresses[slot] !== address) slot = (slot + 1) & mask;
    return slot;
  }

  private grow(): void {
    const { addresses, blocks } = this;
    this.addresses = new Float64Array(2 * blocks.length);
    this.blocks = new Uint32Array(2 * blocks.length);
    this.size = 0;
    for (let slot = 0; slot < blocks.length; slot++) if (blocks[slot] !== 0) this.put(addresses[slot], blocks[slot]);
  }
}

function hashOf(address: number): number {
  const mixed = Math.imul((address | 0) ^ Math.imul((address / 2 ** 32) | 0, 0x85ebca6b), 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}
