import { describe, test } from 'vitest';
import type { Counterexample } from '../spec/counterexample.js';
import { wholeFrom } from '../spec/words.js';
import { type CampaignOptions, MAX_SEED, type Report, randomSeed, rulesOf, runCampaign } from './engine/campaign.js';
import type { Check } from './engine/check.js';
import { DEFAULT_FOLDER, loadCounterexamples } from './engine/store.js';
import { picture } from './families.js';
import { describeCounterexample, replayCommand } from './report/describe.js';
import { saveWithPage } from './report/save.js';

export interface TestOptions extends Omit<CampaignOptions, 'saved'> {
  /** Where counterexamples are saved and looked for, `counterexamples` by default. */
  readonly folder?: string;
  /** The file whose default export is the subject, for the replay command in a failure. */
  readonly module?: string;
}

/** One campaign, and a test for each rule that reads its result. */
export function registerTests(
  name: string,
  load: () => Promise<readonly Check[]>,
  options: TestOptions,
  replayFlags: readonly string[],
): void {
  describe(name, async () => {
    const checks = await load();
    const { folder = DEFAULT_FOLDER } = options;
    let campaign: Promise<Report> | undefined;
    const report = (): Promise<Report> =>
      (campaign ??= runCampaign(checks, {
        ...options,
        ...fromEnvironment(),
        saved: loadCounterexamples(folder, console.warn),
      }));
    const failureOf = async (found: Counterexample): Promise<Error> =>
      failure(
        describeCounterexample(found, replayCommand(await saveWithPage(folder, found, checks, picture), replayFlags)),
      );
    // The oracle has time limits of its own.
    const untimed = { timeout: 0 };
    for (const rule of rulesOf(checks)) {
      test(rule, untimed, async ({ skip }) => {
        const { counterexamples, notChecked } = await report();
        const found = counterexamples.find(({ violation }) => violation.rule === rule);
        if (found) throw await failureOf(found);
        if (notChecked[rule]) skip(`not checked: ${notChecked[rule]}`);
      });
    }
    test('no other rule is violated, and the cases reach every situation', untimed, async () => {
      const { counterexamples, vacuous } = await report();
      const other = counterexamples.find(({ violation }) => !rulesOf(checks).includes(violation.rule));
      if (other) throw await failureOf(other);
      if (vacuous.length > 0) throw failure(`The check is vacuous. No case reached: ${vacuous.join('; ')}`);
    });
  });
}

/** Without a stack trace, which would only point into the oracle. */
function failure(text: string): Error {
  return Object.assign(new Error(`\n${text}\n`), { name: 'Violation', stack: '' });
}

function fromEnvironment(): Pick<CampaignOptions, 'seed' | 'runs'> {
  const { HEAP_ORACLE_SEED: seed, HEAP_ORACLE_RUNS: runs } = process.env;
  return {
    ...(seed && { seed: seed === 'random' ? randomSeed() : wholeFrom(seed, 'HEAP_ORACLE_SEED', 0, MAX_SEED) }),
    ...(runs && { runs: wholeFrom(runs, 'HEAP_ORACLE_RUNS', 0, Number.MAX_SAFE_INTEGER) }),
  };
}
