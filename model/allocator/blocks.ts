import { match, P } from 'ts-pattern';
import { productOf, type Size } from '../../spec/allocator/operations.js';
import type { Refusal } from '../../spec/errors.js';
import type { TraceStep } from '../../spec/short-term/trace.js';
import { produce } from '../draft.js';
import { refuse, unlessRefused } from '../refusal.js';

export interface Block {
  readonly address: number;
  readonly size: Size;
  /** As it was asked for, or 0. */
  readonly alignment: number;
  /** How many marks there were when it was made. */
  readonly depth: number;
}

/** What a program holds of any allocator or arena, whatever its policy. */
export interface AllocatorState {
  readonly blocks: ReadonlyMap<string, Block>;
  readonly marks: readonly string[];
}

export type AllocatorEvent =
  | Refusal
  | { readonly type: 'granted' | 'declined' | 'ended' | 'misaligned'; readonly object: string }
  | { readonly type: 'overlaps'; readonly object: string; readonly other: string };

export interface AllocatorStep {
  readonly state: AllocatorState;
  readonly events: readonly AllocatorEvent[];
}

export const initialAllocator = (): AllocatorState => ({ blocks: new Map(), marks: [] });

/**
 * Follows one step of a trace without `repeat`. `address` is the allocator's answer to a request, or null if it declined.
 * The program's misuse is `refused`, and changes nothing. `overlaps` and `misaligned` are the allocator's faults.
 */
export function stepAllocator(state: AllocatorState, step: TraceStep, address: number | null = null): AllocatorStep {
  return unlessRefused(state, () =>
    match(step)
      .with({ type: 'malloc' }, ({ object, size }) => place(state, unused(state, object), address, size, 0))
      .with({ type: 'calloc' }, ({ object, count, each }) =>
        place(state, unused(state, object), address, productOf(count, each), 0),
      )
      .with({ type: 'aligned-alloc' }, ({ object, size, alignment }) =>
        place(state, unused(state, object), address, size, alignment),
      )
      .with({ type: P.union('realloc', 'realloc-sized') }, ({ type, object, size }) => {
        const { alignment } = changeable(state, object);
        if (size === 0) refuse('bad-size', 'a realloc to 0 bytes may or may not free');
        return place(state, object, address, size, type === 'realloc' ? 0 : alignment);
      })
      .with({ type: P.union('free', 'free-sized') }, ({ object }) => {
        const block = changeable(state, object);
        return end(state, (other) => other === block, state.marks);
      })
      .with({ type: P.union('read', 'write') }, ({ object }) => live(state, object) && { state, events: [] })
      .with({ type: 'arena-reset' }, () => end(state, () => true, []))
      .with({ type: 'arena-mark' }, ({ mark }) => {
        if (state.marks.includes(mark)) refuse('name-in-use', `${mark} is a mark already`);
        return { state: { ...state, marks: [...state.marks, mark] }, events: [] };
      })
      .with({ type: 'arena-rewind' }, ({ mark }) => {
        const depth = state.marks.indexOf(mark);
        if (depth < 0) refuse('unknown-region', `${mark} is no mark`);
        return end(state, (block) => block.depth > depth, state.marks.slice(0, depth));
      })
      .otherwise(() => ({ state, events: [] })),
  );
}

function unused({ blocks }: AllocatorState, object: string): string {
  return blocks.has(object) ? refuse('name-in-use', `${object} is live already`) : object;
}

function live({ blocks }: AllocatorState, object: string): Block {
  return blocks.get(object) ?? refuse('dead-object', `${object} is not live`);
}

/** Arenas differ on what a rewind does after an older block has been freed or has grown. */
function changeable(state: AllocatorState, object: string): Block {
  const block = live(state, object);
  return block.depth === state.marks.length ? block : refuse('in-region', `${object} is older than the last mark`);
}

function place(
  state: AllocatorState,
  object: string,
  address: number | null,
  size: Size,
  alignment: number,
): AllocatorStep {
  if (address === null) return { state, events: [{ type: 'declined', object }] };
  const block = { address, size, alignment, depth: state.marks.length };
  const events: AllocatorEvent[] = [{ type: 'granted', object }];
  if (alignment > 0 && size > 0 && address % alignment !== 0) events.push({ type: 'misaligned', object });
  for (const [other, old] of state.blocks)
    if (other !== object && share(block, old)) events.push({ type: 'overlaps', object, other });
  return { state: produce(state, (draft) => draft.blocks.set(object, block)), events };
}

function share(left: Block, right: Block): boolean {
  const endOf = ({ address, size }: Block): number => address + Number(size);
  return Math.max(left.address, right.address) < Math.min(endOf(left), endOf(right));
}

function end(state: AllocatorState, isOver: (block: Block) => boolean, marks: readonly string[]): AllocatorStep {
  const over = [...state.blocks].filter(([, block]) => isOver(block)).map(([object]) => object);
  const blocks = produce(state.blocks, (draft) => over.map((object) => draft.delete(object)));
  return { state: { blocks, marks }, events: over.map((object) => ({ type: 'ended', object })) };
}
