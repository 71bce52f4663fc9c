export type { Case, CollectorName, CollectorSettings, Counterexample, ErrorCode, Graph, GraphObject, Header, Heap, HeapCase, HeapObject, MemoryConfig, MutatorConfig, MutatorOperation, Operation, ProgramCase, Refusal, Root, Rule, RuleName, Slot, Space, SpaceRole, TraceCase, Usage, Violation } from 'heap-oracle/spec';
export type { Collection, CollectionEvent, MemoryEvent, MemoryState, MutatorEvent, MutatorState } from 'heap-oracle/model';
export type { ClockId, Collector, CompactFit, Finalizer, FlatHeap, Handle, Listener, MutatorOptions, RegionId, ThreadId } from 'heap-oracle/impl';
export type { CampaignOptions, CollectorOutcome, CollectorSession, CollectorSubject, CompactorLimits, CompactorPlan, CompactorSession, CompactorSubject, HeapOptions, MemoryHooks, MemoryLimits, MemorySession, MemorySubject, ObjectFields, ProcessSubject, Report, RuleName as PropertiesRuleName, Shape, Subject, WrittenSlot } from 'heap-oracle/properties';
export type { TestOptions } from 'heap-oracle/vitest';
