import { refusalIn } from '../../../model/refusal.js';
import type { Lifetimes } from '../../../model/short-term/lifetimes.js';
import { type MemoryState, step } from '../../../model/short-term/machine.js';
import { type ErrorCode, OracleError, type Refusal } from '../../../spec/errors.js';
import type { MemoryConfig } from '../../../spec/short-term/config.js';
import { MAIN_THREAD, type Operation } from '../../../spec/short-term/trace.js';
import type { Judge } from '../../engine/judge.js';
import { made } from '../calls.js';
import { orRefusal } from '../driver.js';
import type { ExactSession } from '../subject.js';
import type { Block } from './live-blocks.js';

/* Misuse that only one side knows of: names are the model's, and offsets and raw handles the implementation's. */

const RULE = 'short-term.misuse-is-refused';

export function judgeName(judge: Judge, state: Lifetimes, operation: Operation, refusal: Refusal | undefined): void {
  const isTaken = isNameTaken(state, operation);
  if (isTaken === undefined || refusal?.code === 'unknown-thread' || refusal?.code === 'wrong-thread-state') return;
  judge.reach('a name is in use', isTaken);
  judge.insist(
    RULE,
    isTaken === (refusal?.code === 'name-in-use'),
    () => `The name is ${isTaken ? '' : 'not '}in use, and the model answers ${refusal?.code ?? 'with no refusal'}.`,
  );
}

/** Undefined for an operation that gives no name. It runs for every step, where ts-pattern would cost too much. */
function isNameTaken({ names, regions, threads }: Lifetimes, operation: Operation): boolean | undefined {
  if (operation.type === 'malloc') return names.has(operation.object);
  if (operation.type === 'region') return regions.has(operation.region);
  if (operation.type === 'thread') return threads.has(operation.name);
  return operation.type === 'clock'
    ? threads.get(operation.thread ?? MAIN_THREAD)?.clocks.has(operation.clock)
    : undefined;
}

/** Short-term memory has no arenas, and no implementation has a way to be asked for one. */
export function judgeForeignStep(judge: Judge, state: MemoryState): void {
  const { state: after, events } = step(state, { type: 'arena-reset' });
  judge.expect(RULE, after === state && refusalIn(events)?.code === 'bad-value', () => 'The model takes arena-reset.');
}

export function judgeOffsets(judge: Judge, session: ExactSession, block: Block, config: MemoryConfig): void {
  const { name, handle, sizeBytes, seed } = block;
  for (const offset of [-1, 0.5, sizeBytes]) {
    for (const method of ['fill', 'verify'] as const) {
      const code = errorOf(() => session[method]?.(handle, offset, offset + 1, seed));
      judge.insist(
        RULE,
        code === 'bad-index',
        () => `Byte ${offset} of ${name}, which has ${sizeBytes}, gives ${code}.`,
      );
    }
  }
  if (config.compaction === 'non-moving' && block.region === undefined) return;
  const offset = made(() => session.physicalAddress(handle, sizeBytes) - session.dereference(handle));
  judge.expect(
    'short-term.equals-model',
    offset === sizeBytes,
    () => `${name} has ${sizeBytes} bytes, and its end is ${offset} bytes after its start.`,
  );
}

/** For a memory with no object in it: numbers near an old handle, in any bit, are no handles. */
export function judgeForgeries(judge: Judge, session: ExactSession, old: number): void {
  for (let bit = 0; bit < 53; bit++) {
    const forged = old + (old < 0 ? -1 : 1) * 2 ** bit;
    const code = errorOf(() => session.dereference(forged));
    judge.insist(RULE, code === 'dead-object', () => `No object is left, yet the handle ${forged} gives ${code}.`);
  }
}

function errorOf(call: () => unknown): ErrorCode | 'no error' {
  const { stackTraceLimit } = Error;
  // An error is expected, and its stack trace would cost more than a whole step.
  Error.stackTraceLimit = 0;
  try {
    const answer = made(() => orRefusal(call));
    return answer instanceof OracleError ? answer.code : 'no error';
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}
