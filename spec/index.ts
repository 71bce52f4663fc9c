export { type Case, caseText, parseCase } from './case.js';
export type { Ephemeron, Feature } from './compaction/fields.js';
export { type Graph, type GraphObject, type HeapCase, layOut } from './compaction/graph.js';
export type {
  CollectorName,
  CollectorSettings,
  Header,
  Heap,
  HeapObject,
  Root,
  Slot,
  Space,
  SpaceRole,
} from './compaction/heap.js';
export { parseHeap } from './compaction/heap-text.js';
export type { MutatorConfig, MutatorOperation, ProgramCase } from './compaction/program.js';
export { validateHeap } from './compaction/validate.js';
export { type Counterexample, formatCounterexample, parseCounterexample, type Violation } from './counterexample.js';
export { type ErrorCode, OracleError, type Refusal } from './errors.js';
export type { GcOperation, GcStep } from './gc/operations.js';
export { type GcLimits, type GcProgram, parseGcProgram } from './gc/program.js';
export type { Rule } from './rule.js';
export { RULES, type RuleName } from './rules.js';
export { DEFAULT_CONFIG, type MemoryConfig, type Usage } from './short-term/config.js';
export type { Trace as TraceCase, TraceStep as Operation } from './short-term/trace.js';
export { parseTrace } from './short-term/trace-text.js';
