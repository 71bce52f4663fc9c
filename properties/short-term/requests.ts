import { type Call, exactly, repliesOn } from '../subjects/protocol.js';
import type { Wire } from '../subjects/wire.js';
import type { MemorySession } from './subject.js';

export function memoryRequests(call: Call, wire: Wire): Required<Omit<MemorySession, 'bytes' | 'close' | 'isRemote'>> {
  const { done, number, nullable } = repliesOn(call, wire);
  return {
    malloc: (size) => nullable('malloc', BigInt(size)),
    free: (handle) => done('free', handle),
    realloc: (handle, size) => nullable('realloc', handle, BigInt(size)),
    fill: (...operands) => done('fill', ...operands),
    verify: (...operands) => number('verify', ...operands),
    usableSize: (handle) => number('usable-size', handle),
    usedBytes: () => number('used-bytes'),
    usedBlocks: () => number('used-blocks'),
    dereference: (handle) => number('dereference', handle),
    sizeClass: (size) =>
      call('size-class', [size], (words) =>
        words[0] === 'null'
          ? null
          : { blockBytes: wire.number(exactly(2, words)[0]), blocksPerPage: wire.number(words[1]) },
      ),
    pageOf: (address) => number('page-of', address),
    pagesInUse: () => number('pages-in-use'),
    refresh: (...operands) => done('refresh', ...operands),
    tick: (clock) => done('tick', clock),
    collect: () => done('collect'),
    registerClock: () => nullable('register-clock'),
    unregisterClock: (clock) => done('unregister-clock', clock),
    setFinalizer: (handle, veto) => done('set-finalizer', handle, Number(veto)),
    mallocOnClock: (size, clock) => nullable('malloc-on-clock', BigInt(size), clock),
    createRegion: () => nullable('create-region'),
    mallocInRegion: (size, region) => nullable('malloc-in-region', BigInt(size), region),
    refreshRegion: (...operands) => done('refresh-region', ...operands),
    unregisterRegion: (region) => done('unregister-region', region),
    startThread: () => nullable('start-thread'),
    switchThread: (thread) => done('switch-thread', thread),
    blockThread: () => done('block-thread'),
    resumeThread: () => done('resume-thread'),
    endThread: () => done('end-thread'),
    globalRefresh: (...operands) => done('global-refresh', ...operands),
    globalRefreshRegion: (...operands) => done('global-refresh-region', ...operands),
    globalTick: () => done('global-tick'),
  };
}
