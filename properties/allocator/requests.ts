import { type Call, exactly, repliesOn } from '../subjects/protocol.js';
import type { Wire } from '../subjects/wire.js';
import type { AllocatorSession } from './subject.js';

/** In another process the adapter makes the arena, and looks after its guards. */
export interface RemoteArena {
  useArena(bytes: number, offset: number, content: number): Promise<number | null>;
  verifyGuards(): Promise<number>;
}

export type AllocatorRequests = Required<Omit<AllocatorSession, 'bytes' | 'close' | 'isRemote' | 'useArena'>> &
  RemoteArena;

export function allocatorRequests(call: Call, wire: Wire): AllocatorRequests {
  const { done, number, nullable } = repliesOn(call, wire);
  return {
    malloc: (size) => nullable('malloc', BigInt(size)),
    free: (handle) => done('free', handle),
    realloc: (handle, size) => nullable('realloc', handle, BigInt(size)),
    calloc: (count, size) => nullable('calloc', BigInt(count), BigInt(size)),
    alignedAlloc: (alignment, size) => nullable('aligned-alloc', alignment, BigInt(size)),
    freeSized: (...operands) => done('free-sized', ...operands),
    reallocSized: (handle, oldSize, alignment, size) =>
      nullable('realloc-sized', handle, oldSize, alignment, BigInt(size)),
    fill: (...operands) => done('fill', ...operands),
    verify: (...operands) => number('verify', ...operands),
    verifyZeros: (...operands) => number('verify-zeros', ...operands),
    usableSize: (handle) => number('usable-size', handle),
    usedBytes: () => number('used-bytes'),
    usedBlocks: () => number('used-blocks'),
    pagesInUse: () => number('pages-in-use'),
    sizeClass: (size) =>
      call('size-class', [size], (words) =>
        words[0] === 'null'
          ? null
          : { blockBytes: wire.number(exactly(2, words)[0]), blocksPerPage: wire.number(words[1]) },
      ),
    checkIntegrity: () =>
      call(
        'check-integrity',
        [],
        (words) => exactly(1, words)[0] === 'true' || (words[0] !== 'false' && wire.number(words[0]) !== 0),
      ),
    maintain: (choice) => done('maintain', choice),
    useArena: (...operands) => nullable('use-arena', ...operands),
    verifyGuards: () => number('verify-guards'),
    arenaReset: () => done('arena-reset'),
    arenaMark: () => number('arena-mark'),
    arenaRewind: (mark) => done('arena-rewind', mark),
  };
}
