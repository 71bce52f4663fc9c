const EXACT_BELOW = 2 ** 52;
const LOW_BITS = 40n;
const LOW_RANGE = 2 ** 40;
const MOST_HIGH_PARTS = 4095;

/** The number that stands for 2⁶⁴ − `amount` on the wire. */
export const allOnesMinus = (amount: number): number => EXACT_BELOW + LOW_RANGE - amount;

/**
 * Numbers on the wire have 64 bits, and ours 53. A value too large, such as a tagged pointer, keeps its low 40 bits
 * and has its high ones replaced by a short code, which preserves alignment and distances.
 */
export class Wire {
  /** All ones comes first, so that `allOnesMinus` can name such words without a `Wire`. */
  private readonly highParts = [(1n << (64n - LOW_BITS)) - 1n];

  number(word: string | undefined): number {
    if (word === undefined) throw new Error('a number is missing');
    if (!/^(-?\d{1,20}|0x[\da-f]{1,16})$/i.test(word)) throw new Error('expected a decimal or 0x number');
    const value = Number(word);
    if (Math.abs(value) < EXACT_BELOW) return value;
    // A language without unsigned numbers prints a tagged pointer as a negative one.
    const exact = BigInt(word);
    if (exact >= 2n ** 64n || exact < -(2n ** 63n)) throw new Error('a number has at most 64 bits');
    return this.shortened(exact);
  }

  /** A number of a script's reply. All ones is −1, as in the line protocol. */
  fromHalves(low: number, high: number): number {
    if (high < EXACT_BELOW / 2 ** 32) return high * 2 ** 32 + low;
    return (low & high) === -1 ? -1 : this.shortened((BigInt(high) << 32n) + BigInt(low));
  }

  private shortened(exact: bigint): number {
    const high = exact >> LOW_BITS;
    if (!this.highParts.includes(high) && this.highParts.length < MOST_HIGH_PARTS) this.highParts.push(high);
    const code = this.highParts.indexOf(high);
    return code < 0 ? Number(exact) : EXACT_BELOW + code * LOW_RANGE + Number(exact - (high << LOW_BITS));
  }

  /** `(nil)` is how glibc prints a null `%p`. */
  nullable(word: string | undefined): number | null {
    return word === 'null' || word === '(nil)' ? null : this.number(word);
  }

  word(value: number | bigint | null): string {
    if (typeof value !== 'number' || value < EXACT_BELOW) return String(value);
    const high = this.highParts[Math.floor((value - EXACT_BELOW) / LOW_RANGE)];
    return String(high === undefined ? BigInt(value) : (high << LOW_BITS) + BigInt(value % LOW_RANGE));
  }
}
