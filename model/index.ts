export { type AllocatorEvent, type AllocatorState, initialAllocator, stepAllocator } from './allocator/blocks.js';
export { collect } from './compaction/collect.js';
export { changedSlots, overflowDemand, reachable, slide } from './compaction/meaning.js';
export { initialMutator, type MutatorEvent, type MutatorState, stepMutator } from './compaction/mutator.js';
export type { Collection, CollectionEvent } from './compaction/workspace.js';
export { afterFinalizer, answersTo, type GcAnswer, initialGc, makesSense, stepGc } from './gc/graph.js';
export { type GcObject, type GcState, mayDie, mustDie, mustLive } from './gc/liveness.js';
export { addressOfObject, initialMemory, type MemoryEvent, type MemoryState, step } from './short-term/machine.js';
export { pagesInUse, usageOf } from './short-term/usage.js';
