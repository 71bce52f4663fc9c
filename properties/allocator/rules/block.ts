import type { TraceStep } from '../../../spec/short-term/trace.js';
import type { Extent } from './extents.js';

/** A block that the subject has granted. Its extent is what no other may share. One object serves all the blocks of a slot. */
export class Block implements Extent {
  // Fractions, so that V8 keeps room for any address from the start.
  start = 0.5;
  end = 0.5;
  size = 0.5;
  /** As it was asked for, or 0. */
  alignment = 0;
  /** The step that made it, or gave it this size. */
  operation: TraceStep | undefined = undefined;
  round = 0;
  /** Until it is written again: the size that it had before a realloc. */
  sizeBefore: number | undefined = undefined;
  isLive = false;
}

export function nameOf({ operation, round }: Pick<Block, 'operation' | 'round'>): string {
  const name = operation && 'object' in operation ? operation.object : 'a further block';
  return round > 0 ? `${name} of round ${round.toLocaleString('en-US')}` : name;
}
