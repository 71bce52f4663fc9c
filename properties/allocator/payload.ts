import type { Awaitable } from '../engine/dialogue.js';
import type { AllocatorSession } from './subject.js';

/** A prime, so that a copy at the wrong offset does not match. No byte is 0, the value that stray writes favour. */
const PERIOD = 251;
const CHUNK = PERIOD * 64;
/** Up to here a loop is quicker than making the views for a copy or a comparison. */
const SHORT_BYTES = 256;
const PATTERN = Uint8Array.from({ length: CHUNK + PERIOD }, (_, index) => 1 + (index % PERIOD));

/** A block larger than this is filled at its two ends only. */
export const MOST_BYTES_FILLED = 1 << 20;
const END_BYTES = 1 << 15;

export type Range = readonly [start: number, end: number];

export const filledBytesOf = (sizeBytes: number): number => (sizeBytes > MOST_BYTES_FILLED ? 2 * END_BYTES : sizeBytes);

export function filledRanges(sizeBytes: number): Range[] {
  return sizeBytes <= MOST_BYTES_FILLED
    ? [[0, sizeBytes]]
    : [
        [0, END_BYTES],
        [sizeBytes - END_BYTES, sizeBytes],
      ];
}

/** Fills `view`, which starts `offset` bytes into its block. */
export function fillView(view: Uint8Array, offset: number, seed: number): void {
  const phase = (seed + offset) % PERIOD;
  if (view.length <= SHORT_BYTES)
    for (let index = 0; index < view.length; index++) view[index] = PATTERN[phase + index];
  else
    for (let done = 0; done < view.length; done += CHUNK)
      view.set(PATTERN.subarray(phase, phase + Math.min(CHUNK, view.length - done)), done);
}

/** The offset in its block of the first byte of `view` that is wrong, or -1. */
export function verifyView(view: Uint8Array, offset: number, seed: number): number {
  const phase = (seed + offset) % PERIOD;
  for (let done = 0; done < view.length; done += CHUNK) {
    const length = Math.min(CHUNK, view.length - done);
    if (
      length > SHORT_BYTES &&
      Buffer.compare(view.subarray(done, done + length), PATTERN.subarray(phase, phase + length)) === 0
    )
      continue;
    for (let index = 0; index < length; index++)
      if (view[done + index] !== PATTERN[phase + index]) return offset + done + index;
  }
  return -1;
}

export interface Payloads {
  /** False: the block does not lie in the subject's memory. */
  fill(handle: number, sizeBytes: number, range: Range, seed: number): Awaitable<unknown>;
  verify(handle: number, sizeBytes: number, range: Range, seed: number): Awaitable<number>;
}

export function payloadsOf(session: Pick<AllocatorSession, 'fill' | 'verify' | 'bytes'>): Payloads {
  const { fill, verify, bytes } = session;
  if (fill && verify) {
    return {
      fill: (handle, _, range, seed) => fill.call(session, handle, range[0], range[1], seed),
      verify: (handle, _, range, seed) => verify.call(session, handle, range[0], range[1], seed),
    };
  }
  const viewOf = (handle: number, sizeBytes: number): Uint8Array =>
    (bytes as NonNullable<typeof bytes>).call(session, handle, sizeBytes);
  return {
    fill(handle, sizeBytes, [start, end], seed) {
      const view = viewOf(handle, sizeBytes);
      fillView(view.subarray(start, end), start, seed);
      return view.length >= sizeBytes;
    },
    verify(handle, sizeBytes, [start, end], seed) {
      const view = viewOf(handle, sizeBytes);
      return view.length < end ? view.length : verifyView(view.subarray(start, end), start, seed);
    },
  };
}
