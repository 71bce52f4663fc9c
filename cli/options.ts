import { availableParallelism } from 'node:os';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { MAX_SEED } from '../properties/engine/campaign.js';
import { DEFAULT_FOLDER } from '../properties/engine/store.js';
import { badInput, OracleError } from '../spec/errors.js';
import { RULE_NAMES, type RuleName } from '../spec/rules.js';
import { choiceFrom, numberFrom, wholeFrom } from '../spec/words.js';
import type { Outcome } from './output.js';
import { WAYS } from './subjects.js';

/** A command sets itself up, and hands its action to `act`, which prints the outcome and sets the exit status. */
export type Define = (command: Command, act: (action: () => Promise<Outcome>) => Promise<void>) => void;

/** Lets commander name the option in front of our complaint. */
export function parsed<T>(parse: (word: string, previous: T) => T): (word: string, previous: T) => T {
  return (word, previous) => {
    try {
      return parse(word, previous);
    } catch (error) {
      throw error instanceof OracleError
        ? new InvalidArgumentError(`${error.message[0].toUpperCase()}${error.message.slice(1)}.`)
        : error;
    }
  };
}

export const whole = (least: number, most = Number.MAX_SAFE_INTEGER): ((word: string, previous: number) => number) =>
  parsed((word) => wholeFrom(word, 'it', least, most));

export const between = (least: number, most: number): ((word: string, previous: number) => number) =>
  parsed((word) => {
    const value = numberFrom(word, 'it');
    if (!(value >= least && value <= most)) throw badInput(`it must be from ${least} to ${most}`);
    return value;
  });

/** Seconds, or a number with a unit, as milliseconds. */
export const duration = parsed<number>((word) => {
  const [, amount, unit = 's'] = /^(\d+(?:\.\d+)?)(ms|s|m|h)?$/.exec(word) ?? [];
  const ms = Number(amount) * ({ ms: 1, s: 1000, m: 60_000, h: 3_600_000 }[unit] ?? 0);
  if (!(ms >= 1 && ms < 2 ** 29)) throw badInput('it must be a time from 1ms to 149h, such as 30, 500ms or 5m');
  return ms;
});

export const seedOption = (fallback: string): Option =>
  new Option('--seed <n>', `the seed (default: ${fallback})`).argParser(whole(0, MAX_SEED));
export const outOption = (): Option =>
  new Option('--out <dir>', 'where counterexamples are saved').default(DEFAULT_FOLDER);
export const htmlOption = (): Option => new Option('--html <file>', 'also write a page that shows it step by step');
export const timeoutOption = (): Option =>
  new Option('--timeout <time>', 'how long one call to the subject may take (default: 2s)').argParser(duration);
export const jobsOption = (): Option =>
  new Option('--jobs [n]', 'processes to use; all cores if no number is given')
    .argParser(whole(1, 256))
    .preset(String(availableParallelism()));
export const skipOption = (): Option =>
  new Option('--skip <rule>', 'leave a rule unchecked; may be repeated').argParser(
    parsed<RuleName[]>((word, previous = []) => {
      if (!RULE_NAMES.includes(word as RuleName))
        throw badInput('there is no such rule; "heap-oracle rules" lists them');
      return [...previous, choiceFrom(word, 'a rule', RULE_NAMES)];
    }),
  );

export function withSubjectOptions(command: Command): Command {
  const way = (flags: string, description: string): Option => {
    const option = new Option(flags, description);
    return option.conflicts(WAYS.filter((other) => other !== option.name()));
  };
  return command
    .addOption(way('--module <file>', 'a JavaScript or TypeScript file whose default export is a subject'))
    .addOption(way('--exec <command>', 'a shell command that speaks the line protocol'))
    .addOption(way('--library <file>', 'a shared library that defines malloc'))
    .addOption(way('--wasm <file>', 'a WebAssembly module that exports malloc'))
    .option('--prefix <text>', 'what the names of its functions start with, such as my_ for my_malloc')
    .option('--limits <text>', 'where it promises less or more than C, such as "max-size 4096; alignment 8"');
}

export function examples(command: Command, ...lines: string[]): Command {
  return command.addHelpText('after', `\nExamples:\n${lines.map((line) => `  heap-oracle ${line}`).join('\n')}`);
}
