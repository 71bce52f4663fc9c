/** Why an operation was refused. The model and the implementation give the same code. */
export type RefusalCode =
  | 'heap-full'
  | 'null-reference'
  | 'bad-index'
  | 'bad-value'
  | 'not-a-class'
  | 'read-only'
  | 'out-of-memory'
  | 'bad-size'
  | 'bad-extension'
  | 'dead-object'
  | 'double-free'
  | 'name-in-use'
  | 'in-region'
  | 'unknown-clock'
  | 'unknown-region'
  | 'unknown-thread'
  | 'too-many-clocks'
  | 'wrong-thread-state';

export type ErrorCode = RefusalCode | 'bad-input' | 'worker-died';

/** Every error that this package raises on purpose. `place` is a line, a step or a path into a file. */
export class OracleError extends Error {
  override readonly name = 'OracleError';

  constructor(
    readonly code: ErrorCode,
    readonly reason: string,
    readonly place?: string,
  ) {
    super(place === undefined ? reason : `${place}: ${reason}`);
  }
}

/** How a model's `step` says no. */
export interface Refusal {
  readonly type: 'refused';
  readonly code: RefusalCode;
  readonly reason: string;
}

export function badInput(reason: string, place?: string): OracleError {
  return new OracleError('bad-input', reason, place);
}

/** Puts `place` in front of the place that one of our errors already names. */
export function relocated(error: unknown, place: string): unknown {
  if (!(error instanceof OracleError)) return error;
  return new OracleError(error.code, error.reason, error.place === undefined ? place : `${place}, ${error.place}`);
}

export function within<T>(place: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw relocated(error, place);
  }
}

/** Someone else's text, short enough for a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}
