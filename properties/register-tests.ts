import { describe, test } from 'vitest';
import type { Counterexample } from '../spec/counterexample.js';
import { wholeFrom } from '../spec/words.js';
import { type CampaignOptions, MAX_SEED, type Report, randomSeed, rulesOf, runCampaign } from './engine/campaign.js';
import type { Check } from './engine/check.js';
import { corpusIn } from './engine/corpus.js';
import { DEFAULT_FOLDER, Store } from './engine/store.js';
import { picture } from './families.js';
import { describeCounterexample, printable, replayCommand } from './report/describe.js';
import { saveWithPage, savingTo } from './report/save.js';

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
    const store = new Store(options.folder ?? DEFAULT_FOLDER, console.warn);
    let campaign: Promise<Report> | undefined;
    const report = (): Promise<Report> =>
      (campaign ??= runCampaign(
        checks,
        { ...options, ...fromEnvironment(), saved: store.load() },
        { ...savingTo(store), corpus: corpusIn(options.folder ?? DEFAULT_FOLDER, console.warn) },
      ));
    const failureOf = async (all: readonly Counterexample[]): Promise<Error> => {
      const texts: string[] = [];
      for (const found of all) {
        const file = await saveWithPage(store, found, checks, picture);
        texts.push(describeCounterexample(found, file && replayCommand(file, replayFlags)));
      }
      return failure(texts.join('\n\n'));
    };
    // The oracle has time limits of its own.
    const untimed = { timeout: 0 };
    for (const rule of rulesOf(checks)) {
      test(rule, untimed, async ({ skip }) => {
        const { counterexamples, notChecked } = await report();
        const found = counterexamples.filter(
          ({ violation, alsoBreaks }) => violation.rule === rule || alsoBreaks?.includes(rule),
        );
        if (found.length > 0) throw await failureOf(found);
        if (notChecked[rule]) skip(`not checked: ${notChecked[rule]}`);
      });
    }
    test('no other rule is violated, and the cases reach every situation', untimed, async () => {
      const { counterexamples, vacuous, notes } = await report();
      const others = counterexamples.filter(({ violation }) => !rulesOf(checks).includes(violation.rule));
      for (const note of notes) console.warn(printable(`NOTE on ${name}: ${note}`));
      if (others.length > 0) throw await failureOf(others);
      if (vacuous.length > 0)
        throw failure(printable(`The check is vacuous. What never happened:\n${vacuous.join('\n')}`));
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
