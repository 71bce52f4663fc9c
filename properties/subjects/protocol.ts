import { kebabCase } from '../../spec/words.js';
import type { CompactorSession, WrittenSlot } from '../compaction/compactor-subject.js';
import type { MemorySession } from '../short-term/memory-subject.js';
import type { Wire } from './wire.js';

export const PROTOCOL_VERSION = 1;

/** Sends one request, and parses the words after `ok` in its reply. */
export type Call = <T>(
  request: string,
  operands: readonly (number | bigint | null)[],
  parse: (words: string[]) => T,
) => Promise<T>;

/** The request for a method is its name in kebab case. */
export const requestFor = kebabCase;

function exactly(count: number, words: string[]): string[] {
  if (words.length !== count) throw new Error(`expected ${count} value${count === 1 ? '' : 's'} after "ok"`);
  return words;
}

function repliesOn(
  call: Call,
  wire: Wire,
): {
  done: (request: string, ...operands: Parameters<Call>[1]) => Promise<unknown>;
  number: (request: string, ...operands: Parameters<Call>[1]) => Promise<number>;
  nullable: (request: string, ...operands: Parameters<Call>[1]) => Promise<number | null>;
} {
  return {
    done: (request, ...operands) => call(request, operands, (words) => exactly(0, words)),
    number: (request, ...operands) => call(request, operands, (words) => wire.number(exactly(1, words)[0])),
    nullable: (request, ...operands) => call(request, operands, (words) => wire.nullable(exactly(1, words)[0])),
  };
}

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

/** `written` is where the `wrote` lines of the latest reply have gone. */
export function compactorRequests(
  call: Call,
  wire: Wire,
  written: WrittenSlot[],
): Required<Omit<CompactorSession, 'close'>> {
  const { done, number, nullable } = repliesOn(call, wire);
  return {
    allocate: ({ references, data }) => nullable('allocate', references, data),
    write: (address, { references, data }) =>
      done('write', address, references.length, data.length, ...references, ...data),
    read: (address, { references, data }) =>
      call('read', [address, references, data], (words) => ({
        references: exactly(references + data, words)
          .slice(0, references)
          .map((word) => wire.nullable(word)),
        data: words.slice(references).map((word) => wire.number(word)),
      })),
    setRoot: (index, address) => done('set-root', index, address),
    getRoot: (index) => nullable('get-root', index),
    collect: () => done('collect'),
    registerAgain: (index) => done('register-again', index),
    hash: (address) => number('hash', address),
    allowance: () => number('allowance'),
    writtenSlots: () =>
      call('written-slots', [], (words) => {
        const slots = written.splice(0);
        return words[0] === 'null' ? null : slots;
      }),
  };
}
