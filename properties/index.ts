export { RULES, type RuleName } from '../spec/rules.js';
export { arbitraryTrace } from './arbitrary-trace.js';
export { checkSubject } from './check-subject.js';
export type { CollectorOutcome, CollectorSession, CollectorSubject } from './compaction/collector-subject.js';
export type {
  CompactorLimits,
  CompactorPlan,
  CompactorSession,
  CompactorSubject,
  ObjectFields,
  WrittenSlot,
} from './compaction/compactor-subject.js';
export type { Shape } from './compaction/graphs.js';
export { arbitraryHeap, type HeapOptions } from './compaction/heaps.js';
export { arbitraryProgram } from './compaction/programs.js';
export type { CampaignOptions, Report } from './runner/campaign.js';
export { describeCounterexample } from './runner/describe.js';
export { SubjectError } from './runner/dialogue.js';
export type { MemoryHooks, MemoryLimits, MemorySession, MemorySubject } from './short-term/memory-subject.js';
export type { Subject } from './subjects/declaration.js';
export { connect, type ProcessSubject } from './subjects/process-subject.js';
