import { OracleError } from '../../spec/errors.js';
import { MAX_SIZE_BYTES } from '../../spec/short-term/config.js';

declare const brand: unique symbol;
type Branded<Name> = number & { readonly [brand]: Name };

/** An abstract address. It is never given out twice, so a stale one is always refused. */
export type Handle = Branded<'handle'>;
export type ClockId = Branded<'clock'>;
export type RegionId = Branded<'region'>;
export type ThreadId = Branded<'thread'>;

export const NONE = -1;

/** Told what happens to objects. A listener must not call back into the memory. */
export interface Listener {
  freed?(handle: Handle): void;
  moved?(handle: Handle): void;
}

export function deadObject(code: 'dead-object' | 'double-free'): OracleError {
  return new OracleError(code, 'the object has run out or was freed');
}

export function requireSize(sizeBytes: number): void {
  if (sizeBytes >>> 0 !== sizeBytes || sizeBytes > LARGEST) throw badSize(sizeBytes);
}

/** The compiler folds a module's own constant, but not an imported one. */
const LARGEST = MAX_SIZE_BYTES;
const badSize = (sizeBytes: number): OracleError =>
  new OracleError('bad-size', `a size is a whole number from 0 to ${LARGEST}, not ${sizeBytes}`);

export function requireRange(offset: number, length: number, sizeBytes: number): void {
  if (!Number.isInteger(offset) || offset < 0 || offset + length > sizeBytes) {
    throw new OracleError(
      'bad-index',
      `bytes ${offset} to ${offset + length} are not within an object of ${sizeBytes}`,
    );
  }
}

/** For the integrity checks, which the oracle calls and the hot paths do not. */
export function invariant(holds: boolean, complaint: string): void {
  if (!holds) throw new Error(`integrity check: ${complaint}`);
}
