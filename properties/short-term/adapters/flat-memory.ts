import type { CompactFit } from '../../../impl/short-term/compact-fit.js';
import type { ClockId, Handle, Listener, RegionId, ThreadId } from '../../../impl/short-term/handles.js';
import type { ShortTermMemory } from '../../../impl/short-term/short-term-memory.js';
import { GLOBAL_CLOCK } from '../../../impl/short-term/threads.js';
import { noWaste } from '../../../spec/short-term/config.js';
import { fillView, verifyView } from '../../allocator/payload.js';
import type { ExactSession, MemoryHooks } from '../subject.js';

let scratch = new Uint8Array(1024);

/** A buffer whole and in two parts, so that offsets are tested. Making the views costs more than a short copy. */
type Views = readonly [whole: Uint8Array, first: Uint8Array, second: Uint8Array];
const shortViews: Views[] = [];

function viewsOf(length: number): Views {
  if (shortViews[length]) return shortViews[length];
  if (scratch.length < length) scratch = new Uint8Array(length);
  const views: Views = [
    scratch.subarray(0, length),
    scratch.subarray(0, length >> 1),
    scratch.subarray(length >> 1, length),
  ];
  if (length < 512) shortViews[length] = views;
  return views;
}

/** What compact-fit alone and short-term memory have in common. */
function blockMethods(memory: CompactFit | ShortTermMemory): Omit<ExactSession, 'descriptorCount' | 'audit'> {
  return {
    malloc: (size) => memory.malloc(size),
    free: (handle) => memory.free(handle as Handle),
    realloc(handle, size) {
      memory.realloc(handle as Handle, size);
      return handle;
    },
    fill(handle, start, end, seed) {
      const [whole, first, second] = viewsOf(end - start);
      fillView(whole, start, seed);
      memory.write(handle as Handle, first, start);
      memory.write(handle as Handle, second, start + first.length);
    },
    verify(handle, start, end, seed) {
      const [whole, first, second] = viewsOf(end - start);
      memory.read(handle as Handle, first, start);
      memory.read(handle as Handle, second, start + first.length);
      return verifyView(whole, start, seed);
    },
    dereference: (handle) => memory.dereference(handle as Handle),
    physicalAddress: (handle, offset) => memory.physicalAddress(handle as Handle, offset),
    pagesInUse: () => memory.pagesInUse,
  };
}

export function listenerFor({ freed, moved }: MemoryHooks): Listener {
  return { freed, moved };
}

export function compactFitSession(fit: CompactFit): ExactSession {
  const { pageBytes } = fit.config;
  return Object.assign(blockMethods(fit), {
    sizeClass(size) {
      const blockBytes = fit.blockBytesFor(size);
      return blockBytes > pageBytes ? null : { blockBytes, blocksPerPage: Math.floor(pageBytes / blockBytes) };
    },
    // A block of no bytes may end its page, so the page is that of the byte before the payload.
    pageOf: (address) => Math.floor((address - 1) / pageBytes),
    descriptorCount: () => 0,
    audit() {
      const waste = noWaste();
      let netBytes = 0;
      fit.audit(waste, (_, sizeBytes) => {
        netBytes += sizeBytes;
      });
      return { usage: { netBytes, grossBytes: fit.pagesInUse * pageBytes, waste }, miscounted: 0 };
    },
  } satisfies Partial<ExactSession>);
}

export function shortTermSession(memory: ShortTermMemory, hooks: MemoryHooks): ExactSession {
  return Object.assign(blockMethods(memory), {
    refresh: (handle, extension, clock) => memory.refresh(handle as Handle, extension, clock as ClockId),
    tick: (clock) => memory.tick(clock as ClockId),
    collect: () => memory.collect(),
    registerClock: () => memory.registerClock(),
    unregisterClock: (clock) => memory.unregisterClock(clock as ClockId),
    setFinalizer: (handle, veto) =>
      memory.setFinalizer(handle as Handle, (finalized) => {
        hooks.finalized(finalized);
        return veto;
      }),
    mallocOnClock: (size, clock) => memory.mallocOnClock(size, clock as ClockId),
    createRegion: () => memory.createRegion(),
    mallocInRegion: (size, region) => memory.mallocInRegion(size, region as RegionId),
    refreshRegion: (region, extension, clock) => memory.refreshRegion(region as RegionId, extension, clock as ClockId),
    unregisterRegion: (region) => memory.unregisterRegion(region as RegionId),
    startThread: () => memory.startThread(),
    switchThread: (thread) => memory.switchThread(thread as ThreadId),
    blockThread: () => memory.blockThread(),
    resumeThread: () => memory.resumeThread(),
    endThread: () => memory.endThread(),
    globalRefresh: (handle, extension) => memory.refresh(handle as Handle, extension, GLOBAL_CLOCK),
    globalRefreshRegion: (region, extension) => memory.refreshRegion(region as RegionId, extension, GLOBAL_CLOCK),
    globalTick: () => memory.tick(GLOBAL_CLOCK),
    descriptorCount: () => memory.descriptorCount,
    audit: () => memory.audit(),
  } satisfies Partial<ExactSession>);
}
