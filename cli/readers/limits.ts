import { getHeapStatistics } from 'node:v8';
import { badInput, type OracleError } from '../../spec/errors.js';

/** Past these a reader refuses at once. The numbers of steps, objects and references are what the model holds in memory. */
export const LIMITS = {
  bytes: 2 ** 33,
  lines: 200_000_000,
  lineLength: 2 ** 22,
  typedCharacters: 2 ** 28,
  steps: 10_000_000,
  objects: 2_000_000,
  references: 12_000_000,
  nesting: 2000,
  stringBytes: 2 ** 26,
} as const;

const UNITS: Readonly<Record<keyof typeof LIMITS, string>> = {
  bytes: 'bytes, unzipped',
  lines: 'lines',
  lineLength: 'characters in a line',
  typedCharacters: 'characters in a typed file',
  steps: 'steps, or lines in a typed file',
  objects: 'objects',
  references: 'references',
  nesting: 'levels of nesting',
  stringBytes: 'bytes in one JSON value',
};

export function overLimit(limit: keyof typeof LIMITS, found?: number): OracleError {
  const has = found === undefined ? '' : `; this has ${found.toLocaleString('en-US')}`;
  return badInput(`the limit is ${LIMITS[limit].toLocaleString('en-US')} ${UNITS[limit]}${has}`);
}

/** The least that a command needs of the JavaScript heap for each. */
const BYTES_EACH = { steps: 100, objects: 500, references: 40 } as const;

/** Refuses a count that is past its limit, or that would end in a crash for lack of memory after a long wait. */
export function requireRoom(limit: keyof typeof BYTES_EACH, found: number): void {
  if (found > LIMITS[limit]) throw overLimit(limit, found);
  const [needed, given] = [found * BYTES_EACH[limit], getHeapStatistics().heap_size_limit].map((bytes) =>
    Math.ceil(bytes / 2 ** 20),
  );
  if (needed <= given) return;
  throw badInput(
    `its ${found.toLocaleString('en-US')} ${limit} need over ${needed} MB, and Node's heap has ${given} MB; ` +
      'give it more with NODE_OPTIONS=--max-old-space-size=MB',
  );
}
