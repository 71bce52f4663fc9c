import type { MemoryEvent, MemoryState } from '../../model/short-term/machine.js';
import type { Operation } from '../../spec/short-term/trace.js';
import { operationLine } from '../../spec/short-term/trace-text.js';
import type { Observation } from '../engine/judge.js';
import type { Answer } from './driver.js';
import type { Notice } from './level.js';
import type { TraceRun } from './trace-run.js';

export interface StepObservation extends Observation {
  readonly kind: 'step';
  readonly step: number;
  readonly operation: Operation;
  /** At the contract level only its lifetimes are filled in. */
  readonly state: MemoryState;
  readonly events: readonly MemoryEvent[];
  readonly isExact: boolean;
  /** What the subject answered and reported in this step. */
  readonly said: readonly string[];
  readonly blocks: readonly {
    readonly name: string;
    readonly address: number | undefined;
    readonly sizeBytes: number;
  }[];
}

export function observationOf(
  { judge, ledger, state, terms }: TraceRun,
  operation: Operation,
  events: readonly MemoryEvent[],
  { refusal }: Answer,
  notices: readonly Notice[],
): StepObservation {
  const said = [
    ...(refusal ? [`refused (${refusal})`] : []),
    ...notices.map(({ type, block }) => `${type} ${block?.name ?? 'something else'}`),
  ];
  const blocks = ledger.live
    .slice(0, 1000)
    .map(({ name, isPlaced, start, sizeBytes }) => ({ name, address: isPlaced ? start : undefined, sizeBytes }));
  const isPlaced = 'size' in operation && said.length === 0;
  const address = isPlaced ? blocks.find(({ name }) => name === operation.object)?.address : undefined;
  const story = [operationLine(operation), address === undefined ? said.join(', ') : `at ${address}`] as const;
  return { kind: 'step', story, step: judge.step ?? 0, operation, state, events, isExact: terms.exact, said, blocks };
}
