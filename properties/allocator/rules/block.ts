import type { TraceStep } from '../../../spec/short-term/trace.js';
import type { Extent } from './extents.js';

/** A block that the subject has granted. Its extent is what no other may share. */
export interface Block extends Extent {
  readonly size: number;
  /** As it was asked for, or 0. */
  readonly alignment: number;
  /** The step that made it, or gave it this size. */
  readonly operation: TraceStep | undefined;
  readonly round: number;
  /** Until it is written again: the size that it had before a realloc. */
  sizeBefore: number | undefined;
}

export function nameOf({ operation, round }: Pick<Block, 'operation' | 'round'>): string {
  const name = operation && 'object' in operation ? operation.object : 'a further block';
  return round > 0 ? `${name} of round ${round.toLocaleString('en-US')}` : name;
}
