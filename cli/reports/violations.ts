import type { Witness } from '../../properties/engine/causes.js';
import type { Check } from '../../properties/engine/check.js';
import { Store } from '../../properties/engine/store.js';
import { picture } from '../../properties/families.js';
import { describeCounterexample, listing, replayCommand } from '../../properties/report/describe.js';
import { saveWithPage, savingTo } from '../../properties/report/save.js';
import type { Counterexample } from '../../spec/counterexample.js';
import { OracleError } from '../../spec/errors.js';
import type { RuleName } from '../../spec/rules.js';
import { noteSaved, warn } from '../output.js';
import { checksNamed } from '../subjects.js';

const MOST_LINES_IN_A_PREVIEW = 12;

export interface Reported {
  readonly json: Pick<Counterexample, 'alsoBreaks' | 'runs' | 'notMinimal'> & {
    readonly rule: RuleName;
    readonly subject: string;
    readonly explanation: string;
    readonly file: string | undefined;
  };
  readonly text: string;
}

/** Saves counterexamples with their pages, and describes them. One that cannot be saved is still shown. */
export async function report(
  counterexamples: readonly Counterexample[],
  folder: string | Store,
  outside?: { checks: readonly Check[]; flags: readonly string[]; deadline?: number },
): Promise<Reported[]> {
  const store = typeof folder === 'string' ? new Store(folder, warn) : folder;
  const all: Reported[] = [];
  for (const found of counterexamples) {
    const checks = outside?.checks ?? (await checksNamed(found.subject));
    await saveWithPage(store, found, checks, picture, outside?.deadline).catch((error) => {
      if (!(error instanceof OracleError)) throw error;
      warn(error.message);
    });
    all.push(reported(found, store.fileOf(found), outside?.flags ?? []));
  }
  return all;
}

/** Saves and shows each counterexample while the run goes on. */
export function witnessFor(store: Store): Witness {
  const saving = savingTo(store);
  return {
    onFound(found, replaced, stage) {
      saving.onFound(found, replaced, stage);
      const file = store.fileOf(found);
      if (file && stage === 'found') noteSaved(file, true);
      if (stage !== 'smaller') warn(preview(found, stage === 'found' && !!found.notMinimal, file));
    },
    onDropped(found) {
      saving.onDropped(found);
      noteSaved(store.fileOf(found) ?? '', false);
      warn('that has the same cause as an earlier one');
    },
  };
}

function preview(
  { subject, violation, case: found }: Counterexample,
  isShrinking: boolean,
  file: string | undefined,
): string {
  const lines = listing(found, violation, MOST_LINES_IN_A_PREVIEW);
  const news = `${subject} violates ${violation.rule}${file ? `; saved as ${file}` : ''}${isShrinking ? '; shrinking' : ''}`;
  return [news, ...[...lines, violation.explanation.split('\n')[0]].map((line) => `    ${line}`)].join('\n');
}

export function reported(
  counterexample: Counterexample,
  file: string | undefined,
  replayFlags: readonly string[],
): Reported {
  const { subject, violation, alsoBreaks, runs, notMinimal } = counterexample;
  return {
    json: { ...violation, subject, file, alsoBreaks, runs, notMinimal },
    text: `${describeCounterexample(counterexample, file && replayCommand(file, replayFlags))}\n`,
  };
}
