import { Option } from 'commander';
import { checkFor } from '../../properties/engine/campaign.js';
import { type Check, examine } from '../../properties/engine/check.js';
import type { Observation } from '../../properties/engine/judge.js';
import { Judge } from '../../properties/engine/judge.js';
import { writeWhole } from '../../properties/engine/store.js';
import { picture } from '../../properties/families.js';
import { casePage } from '../../properties/report/case-page.js';
import { counted, listing } from '../../properties/report/describe.js';
import { caseSize } from '../../spec/case.js';
import type { Counterexample } from '../../spec/counterexample.js';
import { badInput, within } from '../../spec/errors.js';
import type { RuleName } from '../../spec/rules.js';
import { cProgram } from '../emit/c.js';
import { outlineOf } from '../emit/outline.js';
import { rustProgram } from '../emit/rust.js';
import { type Define, examples, htmlOption, skipOption, timeoutOption, withSubjectOptions } from '../options.js';
import type { Outcome } from '../output.js';
import { formatOf, readCounterexampleFile, readGcFile } from '../readers/files.js';
import { type Input, withInput } from '../readers/input.js';
import { reported } from '../reports/violations.js';
import { checksNamed, flagsOf, isOutside, loadSubjects, type Source, sourceOf } from '../subjects.js';

interface Options extends Omit<Source, 'names'> {
  readonly subject?: string;
  readonly timeout?: number;
  readonly skip?: RuleName[];
  readonly html?: string;
  readonly emit?: keyof typeof LANGUAGES;
}

const LANGUAGES = { c: cProgram, rust: rustProgram };

export const defineReplay: Define = (command, act) => {
  withSubjectOptions(command)
    .description('run a saved counterexample again, step by step')
    .argument('<file>', 'a counterexample or a typed program for a collector, or - for standard input')
    .option('--subject <name>', 'run it on this subject, in place of the one that it was found in')
    .addOption(skipOption())
    .addOption(timeoutOption())
    .addOption(htmlOption())
    .addOption(
      new Option('--emit <language>', "run nothing, and print an allocator's case as a program with asserts")
        .choices(Object.keys(LANGUAGES))
        .conflicts('html'),
    )
    .action((file: string, options: Options) =>
      act(() => (options.emit ? emit(file, options.emit, options) : replay(file, options))),
    );
  examples(
    command,
    'replay counterexamples/never-freed-early-1a2b3c.json --exec ./my-allocator --html case.html',
    'replay counterexamples/blocks-never-overlap-1a2b3c.json --emit c > case.c',
  );
};

/** A typed program has no violation yet, and goes to our own collector unless another is named. */
type Saved = Omit<Counterexample, 'violation'> & Partial<Counterexample>;

async function readSaved(input: Input): Promise<Saved> {
  if (formatOf(input) !== 'gc') return readCounterexampleFile(input);
  const program = await readGcFile(input);
  return { subject: 'gc-src', check: 'programs', originalSize: caseSize(program), case: program };
}

async function emit(file: string, language: keyof typeof LANGUAGES, options: Options): Promise<Outcome> {
  const { violation, ...saved } = await withInput(file, readSaved);
  if (!violation) throw badInput("this is a collector's program, and only an allocator's traces can be emitted", file);
  const program = within(file, () => LANGUAGES[language](outlineOf({ ...saved, violation }, options)));
  return { violated: false, json: { language, program }, text: [program] };
}

async function replay(file: string, options: Options): Promise<Outcome> {
  const saved = await withInput(file, readSaved);
  const check = await checkToReplay(saved, options);
  const { skip = saved.skip } = options;
  const judge = Object.assign(new Judge(skip), { isCareful: caseSize(saved.case) <= MOST_STEPS_SHOWN });
  const steps: string[] = [];
  judge.watcher = (observe) => {
    if (steps.length < MOST_STEPS_SHOWN) steps.push(...stepLines(observe(), caseSize(saved.case)));
  };
  const violation = await examine(check, saved.case, judge, options.timeout);
  const story =
    steps.length > 0
      ? [
          'Each step as it ran, with what the subject did:',
          '',
          ...steps,
          ...(steps.length < MOST_STEPS_SHOWN ? [] : ['  …']),
          '',
        ]
      : [];
  const { subject } = check;
  const found = violation && { ...saved, subject, skip, violation };
  if (options.html !== undefined) writeWhole(options.html, await casePage(check, saved.case, found, picture));
  if (found) {
    const { json, text } = reported(found, file === '-' ? undefined : file, flagsOf(options));
    return { violated: true, json: { violations: [json] }, text: [...story, text] };
  }
  const size = counted(caseSize(saved.case), saved.case.kind === 'heap' ? 'object' : 'step');
  const text = [
    ...(story.length > 0 ? story : [...listing(saved.case).map((line) => `  ${line}`), '']),
    `✓ ${subject} breaks no rule in this case of ${size}.${saved.violation ? ` It was saved for ${saved.violation.rule}.` : ''}`,
  ];
  return { violated: false, json: { violations: [] }, text };
}

const MOST_STEPS_SHOWN = 200;

/** Steps of the wind-down are shown too, which the case itself does not list. */
function stepLines({ step = 0, story }: Observation, length: number): string[] {
  if (!story) return [];
  return [`  ${String(step > length ? 'end' : step).padStart(4)}  ${story[0].padEnd(28)}  ${story[1]}`.trimEnd()];
}

/** A file names its subject but never says how to start it: opening a file must not run a command. */
async function checkToReplay(saved: Saved, options: Options): Promise<Check> {
  const { subject } = options;
  const name = subject ?? saved.subject;
  if (!isOutside(options) && subject === undefined && (saved.outside || (await checksNamed(name)).length === 0)) {
    throw badInput(`${name} is not built in; say how to start it, with --module or --exec, --library or --wasm`);
  }
  const subjects = await loadSubjects(sourceOf(options, isOutside(options) && subject === undefined ? [] : [name]));
  const checks = subjects.find(([check]) => check.subject === name) ?? subjects[0];
  const same = checks.find((check) => check.name === saved.check && check.caseKind === saved.case.kind);
  const check = same ?? checkFor(checks, saved.case);
  const why = check ? check.unfit?.(saved.case) : `it is a ${saved.case.kind} that none of its checks takes`;
  if (!check || why) throw badInput(`${checks[0].subject} cannot take this case: ${why}`);
  return check;
}
