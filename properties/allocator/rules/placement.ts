import type { Finding, Judge } from '../../engine/judge.js';
import type { SizeTerms, Terms } from '../subject.js';
import { type Block, nameOf } from './block.js';
import type { Extent } from './extents.js';

/** No machine has this much, so a larger block that is granted is too small. */
const IMPOSSIBLE_BYTES = 2 ** 48;

type Room = 'the block' | 'all the memory there is';

export function judgeSize(judge: Judge, block: Block, most: number, what: Room): void {
  judge.insist('allocator.blocks-are-big-enough', block.size <= most, () =>
    excessOf(nameOf(block), block.size, most, what),
  );
}

export const excessOf = (name: string, size: number, most: number, what: Room): Finding => ({
  note: 'granted',
  explanation: `The request for ${name}${size < IMPOSSIBLE_BYTES ? `, of ${size} bytes,` : ''} was granted, but ${what} has ${most === IMPOSSIBLE_BYTES ? 'fewer bytes' : `${most} bytes`}.`,
});

export const capacityOf = ({ capacityBytes = IMPOSSIBLE_BYTES }: SizeTerms): number => capacityBytes;

export function judgeProduct(judge: Judge, block: Block | undefined, { sizeBits }: Terms): void {
  judge.insist('allocator.calloc-refuses-overflow', block === undefined, () => ({
    note: 'granted',
    explanation: `The size of ${nameOf(block as Block)} does not fit in ${sizeBits} bits, and it was granted.`,
  }));
}

export function judgeAlignment(judge: Judge, block: Block, { alignment = 1, naturalAlignment = 1 }: Terms): void {
  const { start, size } = block;
  const natural = size >= naturalAlignment ? naturalAlignment : (1 << (31 - Math.clz32(size))) >>> 0;
  const declared = Math.max(alignment, natural);
  if (size === 0) return;
  if (block.alignment > 0) judgeMultiple(judge, 'allocator.aligned-requests-are-aligned', block, block.alignment);
  // A block that was asked for with less need not have more.
  else if (Number.isInteger(start / declared)) judge.count('allocator.blocks-are-aligned', Number(declared > 1));
  else judgeMultiple(judge, 'allocator.blocks-are-aligned', block, declared);
}

function judgeMultiple(
  judge: Judge,
  rule: `allocator.${'blocks' | 'aligned-requests'}-are-aligned`,
  block: Block,
  of: number,
): void {
  judge.expect(rule, block.start % of === 0, () => ({
    note: `${nameOf(block)} is not aligned`,
    explanation: `${nameOf(block)} starts ${block.start % of} bytes past a multiple of ${of}.`,
  }));
}

export function judgeInside(judge: Judge, block: Block, arena: Extent): void {
  const { start, size } = block;
  judge.insist(
    'allocator.blocks-lie-in-the-arena',
    size === 0 || (start >= arena.start && start + size <= arena.end),
    () => ({
      note: `${nameOf(block)} is outside the arena`,
      explanation: `${nameOf(block)} takes bytes ${start - arena.start} to ${start + size - arena.start - 1} of an arena that has ${arena.end - arena.start}.`,
    }),
  );
}

/** `other` is a live block that shares a byte with it, if there is one. */
export function judgeApart(judge: Judge, block: Block, other: Block | undefined): void {
  const rule =
    block.size === 0 || other?.size === 0 ? 'allocator.empty-blocks-are-distinct' : 'allocator.blocks-never-overlap';
  if (other)
    judge.insist(rule, false, () =>
      overlapOf(nameOf(block), block.size, nameOf(other), other.size, block.start - other.start),
    );
  else judge.count(rule);
}

/** `offset` is from the other block's start to this one's. */
export function overlapOf(name: string, size: number, other: string, otherSize: number, offset: number): Finding {
  const distance = offset === 0 ? 'where' : `${Math.abs(offset)} bytes ${offset < 0 ? 'before' : 'after'}`;
  return {
    note: `${name} overlaps ${other}`,
    explanation: `${name} (${size} bytes) starts ${distance} ${other} (${otherSize} bytes) does, and ${other} is still in use.`,
  };
}
