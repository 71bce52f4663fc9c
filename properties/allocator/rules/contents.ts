import type { Judge } from '../../engine/judge.js';
import { GUARD_BYTES } from '../instructions.js';
import { type Block, nameOf } from './block.js';

/** `wrong` is the first byte that is not as it was written, or -1. */
export function judgeBytes(judge: Judge, block: Block, wrong: number): void {
  const { size, sizeBefore } = block;
  const rule = sizeBefore === undefined ? 'allocator.blocks-keep-their-bytes' : 'allocator.realloc-keeps-bytes';
  judge.expect(rule, wrong < 0, () => ({
    note: `${nameOf(block)} was found damaged here`,
    explanation:
      `Byte ${wrong} of ${nameOf(block)}, which has ${size}, is not what was written to it.` +
      (sizeBefore === undefined ? '' : ` It had ${sizeBefore} bytes before.`) +
      (wrong >= size ? ' The subject had said that this byte was usable.' : ''),
  }));
}

export function judgeZeros(judge: Judge, block: Block, wrong: number): void {
  judge.expect('allocator.calloc-gives-zeros', wrong < 0, () => ({
    note: `${nameOf(block)} is not zeroed`,
    explanation: `Byte ${wrong} of ${nameOf(block)}, which has ${block.size}, is not 0.`,
  }));
}

export function judgeFilled(judge: Judge, block: Block, didFit: boolean): void {
  judge.insist('allocator.blocks-are-big-enough', didFit, () => ({
    note: 'granted',
    explanation: `The ${block.size} bytes of ${nameOf(block)} run past the end of the subject's memory.`,
  }));
}

/** `wrong` counts the guard bytes before the arena, then those after it. */
export function judgeGuards(judge: Judge, wrong: number): void {
  judge.expect('allocator.guards-stay-whole', wrong < 0, () => ({
    note: 'it wrote outside its arena',
    explanation:
      wrong < GUARD_BYTES
        ? `The subject wrote ${GUARD_BYTES - wrong} bytes before the start of its arena.`
        : `The subject wrote past the end of its arena, ${wrong - GUARD_BYTES + 1} bytes after its last one.`,
  }));
}

export function judgeIntegrity(judge: Judge, isWhole: boolean, complaint?: string): void {
  judge.expect('allocator.heap-passes-its-own-check', isWhole, () => ({
    note: 'its own check failed',
    explanation: `The subject's own check of its heap failed${complaint ? `: ${complaint.slice(0, 500)}` : '.'}`,
  }));
}
