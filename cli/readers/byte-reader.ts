import { badInput, type OracleError } from '../../spec/errors.js';

const MOST_BYTES_AT_ONCE = 2 ** 27;

/** Reads a stream of chunks in pieces of any length. */
export class ByteReader {
  /** How many bytes have been taken or skipped. */
  offset = 0;
  private buffer: Buffer = Buffer.alloc(0);
  private readonly chunks: AsyncIterator<Buffer>;

  constructor(chunks: AsyncIterable<Buffer>) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  complaint(reason: string): OracleError {
    return badInput(reason, `byte ${this.offset}`);
  }

  async atEnd(): Promise<boolean> {
    return !(await this.holds(1));
  }

  async take(length: number): Promise<Buffer> {
    if (length > MOST_BYTES_AT_ONCE)
      throw this.complaint(`the limit is ${MOST_BYTES_AT_ONCE} bytes in one record; this declares ${length}`);
    if (this.buffer.length < length && !(await this.holds(length))) throw this.complaint('the file is cut off');
    const taken = this.buffer.subarray(0, length);
    this.buffer = this.buffer.subarray(length);
    this.offset += length;
    return taken;
  }

  async skip(length: number): Promise<void> {
    for (let left = length; left > 0; )
      left -= (await this.take(Math.min(left, Math.max(1, this.buffer.length)))).length;
  }

  private async holds(length: number): Promise<boolean> {
    const parts = [this.buffer];
    let total = this.buffer.length;
    while (total < length) {
      const { done, value } = await this.chunks.next();
      if (done) break;
      total += parts[parts.push(value) - 1].length;
    }
    if (parts.length > 1) this.buffer = Buffer.concat(parts);
    return total >= length;
  }
}
