import type { Wire } from './wire.js';

export const PROTOCOL_VERSION = 1;

/** Sends one request, and parses the words after `ok` in its reply. */
export type Call = <T>(
  request: string,
  operands: readonly (number | bigint | null)[],
  parse: (words: string[]) => T,
) => Promise<T>;

export function exactly(count: number, words: string[]): string[] {
  if (words.length !== count) throw new Error(`expected ${count} value${count === 1 ? '' : 's'} after "ok"`);
  return words;
}

export function repliesOn(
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

/** Passes the notices of an allocator or a collector on to its hooks. */
export function noticesTo(
  hooks: Record<'freed' | 'finalized', (value: number) => void>,
  wire: Wire,
): (words: string[]) => void {
  return ([notice, handle, ...rest]) => {
    if ((notice !== 'freed' && notice !== 'finalized') || rest.length > 0)
      throw new Error('expected "ok", "freed HANDLE" or "finalized HANDLE"');
    hooks[notice](wire.number(handle));
  };
}
