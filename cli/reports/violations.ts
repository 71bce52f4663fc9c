import type { Check } from '../../properties/engine/check.js';
import { picture } from '../../properties/families.js';
import { describeCounterexample, replayCommand } from '../../properties/report/describe.js';
import { saveWithPage } from '../../properties/report/save.js';
import type { Counterexample } from '../../spec/counterexample.js';
import { OracleError } from '../../spec/errors.js';
import type { RuleName } from '../../spec/rules.js';
import { warn } from '../output.js';
import { checksNamed } from '../subjects.js';

export interface Reported {
  readonly json: {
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
  folder: string,
  outside?: { checks: readonly Check[]; flags: readonly string[] },
): Promise<Reported[]> {
  const all: Reported[] = [];
  for (const found of counterexamples) {
    const file = await saveWithPage(
      folder,
      found,
      outside?.checks ?? (await checksNamed(found.subject)),
      picture,
    ).catch((error) => {
      if (!(error instanceof OracleError)) throw error;
      warn(error.message);
      return undefined;
    });
    all.push(reported(found, file, outside?.flags ?? []));
  }
  return all;
}

export function reported(
  counterexample: Counterexample,
  file: string | undefined,
  replayFlags: readonly string[],
): Reported {
  const { subject, violation } = counterexample;
  return {
    json: { ...violation, subject, file },
    text: `${describeCounterexample(counterexample, file && replayCommand(file, replayFlags))}\n`,
  };
}
