export { RULES, type RuleName } from '../spec/rules.js';
export type { AllocatorLimits, AllocatorSession, AllocatorSubject } from './allocator/subject.js';
export { checkSubject } from './check-subject.js';
export type { CollectorOutcome, CollectorSession, CollectorSubject } from './compaction/adapters/collector-subject.js';
export type { Shape } from './compaction/generate/graphs.js';
export { arbitraryHeap, type HeapOptions } from './compaction/generate/heaps.js';
export { arbitraryProgram } from './compaction/generate/programs.js';
export type {
  CompactorLimits,
  CompactorPlan,
  CompactorSession,
  CompactorSubject,
  ObjectFields,
  WrittenSlot,
} from './compaction/subject.js';
export type { CampaignOptions, Report } from './engine/campaign.js';
export { SubjectError } from './engine/dialogue.js';
export { connect, type ProcessSubject, type Subject } from './families.js';
export { arbitraryGcProgram } from './gc/generate/programs.js';
export type { GcHooks, GcSession, GcSubject } from './gc/subject.js';
export { describeCounterexample } from './report/describe.js';
export { arbitraryTrace } from './short-term/generate/arbitrary-trace.js';
export type { MemoryHooks, MemoryLimits, MemorySession, MemorySubject } from './short-term/subject.js';
