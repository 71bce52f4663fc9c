import type { Counterexample } from '../../spec/counterexample.js';
import type { Witness } from '../engine/causes.js';
import type { Check } from '../engine/check.js';
import { type Store, writeWhole } from '../engine/store.js';
import { casePage, type Picture } from './case-page.js';

/** Has each counterexample on disk from the moment it is found. */
export function savingTo(store: Store): Required<Witness> {
  return {
    onFound: (found, replaced, stage) => void store.save(found, replaced, stage === 'smaller'),
    onDropped: (found) => store.drop(found),
  };
}

/** Saves a counterexample and, under the same name, its page. Returns the counterexample's path, if it was saved. */
export async function saveWithPage(
  store: Store,
  counterexample: Counterexample,
  checks: readonly Check[],
  picture: Picture,
  deadline?: number,
): Promise<string | undefined> {
  const path = store.save(counterexample, counterexample);
  const check = checks.find(({ subject, name }) => subject === counterexample.subject && name === counterexample.check);
  if (path && check)
    writeWhole(
      path.replace(/json$/, 'html'),
      await casePage(check, counterexample.case, counterexample, picture, deadline),
    );
  return path;
}
