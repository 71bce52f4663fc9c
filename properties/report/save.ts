import type { Counterexample } from '../../spec/counterexample.js';
import type { Check } from '../engine/check.js';
import { saveCounterexample, writeWhole } from '../engine/store.js';
import { casePage, type Picture } from './case-page.js';

/** Saves a counterexample and, under the same name, its page. Returns the counterexample's path. */
export async function saveWithPage(
  folder: string,
  counterexample: Counterexample,
  checks: readonly Check[],
  picture: Picture,
): Promise<string> {
  const path = saveCounterexample(folder, counterexample);
  const check = checks.find(({ subject, name }) => subject === counterexample.subject && name === counterexample.check);
  if (check)
    writeWhole(path.replace(/json$/, 'html'), await casePage(check, counterexample.case, counterexample, picture));
  return path;
}
