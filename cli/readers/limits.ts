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

/** The least that a command needs of the JavaScript heap for each. Numbers are those of a heap's data and schedule. */
const BYTES_EACH = { steps: 120, objects: 600, references: 40, numbers: 16 } as const;

type Counts = Partial<Record<keyof typeof BYTES_EACH, number>>;

/** Refuses what is past a limit, or would end in a crash for lack of memory after a long wait. */
export function requireRoom(counts: Counts): void {
  const entries = Object.entries(counts) as [keyof Counts, number][];
  for (const [what, count] of entries) if (what !== 'numbers' && count > LIMITS[what]) throw overLimit(what, count);
  const bytes = entries.reduce((sum, [what, count]) => sum + count * BYTES_EACH[what], 0);
  const room = getHeapStatistics().heap_size_limit;
  if (bytes <= room) return;
  const [what, count] = entries.reduce((most, entry) =>
    entry[1] * BYTES_EACH[entry[0]] > most[1] * BYTES_EACH[most[0]] ? entry : most,
  );
  throw badInput(
    `its ${count.toLocaleString('en-US')} ${what} need over ${Math.floor(bytes / 2 ** 20)} MB, and Node's heap has ` +
      `${Math.floor(room / 2 ** 20)} MB; give it more with NODE_OPTIONS=--max-old-space-size=MB`,
  );
}
