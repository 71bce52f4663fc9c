import { C_FUNCTIONS, type CFunction, limitsText } from '../properties/allocator/c-interface.js';
import type { AllocatorLimits } from '../properties/allocator/subject.js';
import type { Check } from '../properties/engine/check.js';
import { checksFor, type Subject } from '../properties/families.js';

/** A subject that nobody wrote an adapter for: what was found in its file, and what was assumed of it. */
export interface Found {
  readonly subject: Subject;
  readonly prefix: string;
  readonly functions: readonly CFunction[];
  readonly limits: AllocatorLimits;
  readonly remarks: readonly string[];
}

const FOUND = new WeakMap<Check, Found>();

export async function checksOfFound(found: Found): Promise<Check[]> {
  const { subject, prefix, functions } = found;
  const checks = (await checksFor(subject)).map(
    (check): Check => ({ ...check, declared: check.declared && { ...check.declared, prefix, functions } }),
  );
  FOUND.set(checks[0], found);
  return checks;
}

/** What a report says first. Nothing, for a subject that declares itself. */
export function introductionOf([check]: readonly Check[]): { json: object; text: string[] } {
  const found = FOUND.get(check);
  if (!found) return { json: {}, text: [] };
  const { prefix, functions, limits, remarks } = found;
  const names = functions.map((name) => prefix + name);
  const missing = C_FUNCTIONS.filter((name) => !functions.includes(name)).map((name) => prefix + name);
  return {
    json: { found: names, missing, assumed: limits, remarks },
    text: [
      `Found in ${check.subject}: ${names.join(', ')}`,
      ...(missing.length > 0 ? [`Not its own, so not called: ${missing.join(', ')}`] : []),
      `Assumed, unless --limits says otherwise: ${limitsText(limits)}`,
      ...remarks,
      '',
    ],
  };
}
