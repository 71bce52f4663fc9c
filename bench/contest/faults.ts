import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** One change to a correct subject. `firstTry` is whether the first default check of it found a violation. */
export interface Fault {
  readonly name: string;
  readonly file: string;
  readonly mistake: string;
  readonly replace: string;
  readonly with: string;
  readonly firstTry: boolean;
}

/** `folder` is bench/contest in the checkout. */
export const readFaults = (folder: string): Fault[] => JSON.parse(readFileSync(join(folder, 'faults.json'), 'utf8'));

export const correctSource = (folder: string, file: string): string =>
  readFileSync(join(folder, 'subjects', file), 'utf8');

export function faultySource(folder: string, fault: Fault): string {
  const parts = correctSource(folder, fault.file).split(fault.replace);
  if (parts.length !== 2) throw new Error(`${fault.name} fits ${parts.length - 1} places of ${fault.file}, not one`);
  return parts.join(fault.with);
}
