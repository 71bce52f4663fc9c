import { type AllocatorRequests, allocatorRequests } from '../allocator/requests.js';
import type { AllocatorSession } from '../allocator/subject.js';
import { type Call, repliesOn } from '../subjects/protocol.js';
import type { Wire } from '../subjects/wire.js';
import type { MemorySession } from './subject.js';

export function memoryRequests(
  call: Call,
  wire: Wire,
): AllocatorRequests & Required<Omit<MemorySession, keyof AllocatorSession>> {
  const { done, number, nullable } = repliesOn(call, wire);
  return {
    ...allocatorRequests(call, wire),
    dereference: (handle) => number('dereference', handle),
    pageOf: (address) => number('page-of', address),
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
