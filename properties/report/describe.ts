import { type Case, caseLines, caseSize } from '../../spec/case.js';
import type { Counterexample, Violation } from '../../spec/counterexample.js';
import { shellWord } from '../subjects/child.js';

const MOST_LINES = 60;

/** Shows control characters as escapes, so that no file or subject can drive a terminal. Keeps line ends and tabs. */
export function printable(text: string): string {
  return text.replace(/(?![\n\t])[\p{Cc}\p{Bidi_Control}]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, '0')}` : `\\u${code.padStart(4, '0')}`;
  });
}

export function replayCommand(file: string, subjectFlags: readonly string[] = []): string {
  return ['heap-oracle', 'replay', file, ...subjectFlags].map(shellWord).join(' ');
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** The text of a failure, the same under vitest and in the command. */
export function describeCounterexample(counterexample: Counterexample, replay?: string): string {
  const { subject, seed, originalSize, violation } = counterexample;
  const size = caseSize(counterexample.case);
  const unit = counterexample.case.kind === 'heap' ? 'object' : 'step';
  const origin = [
    subject,
    seed !== undefined && `seed ${seed}`,
    size < originalSize
      ? `shrunk from ${counted(originalSize, unit)} to ${size.toLocaleString('en-US')}`
      : counted(size, unit),
  ];
  const body = [
    ...listing(counterexample.case, violation),
    '',
    ...violation.explanation.split('\n'),
    ...(violation.stderr
      ? [
          'From the subject:',
          ...violation.stderr
            .trimEnd()
            .split(/\r?\n/)
            .map((line) => `| ${line}`),
        ]
      : []),
    ...caveats(counterexample),
    ...(replay ? [`Replay: ${replay}`] : []),
  ];
  const title = `✗ ${violation.rule.padEnd(38)}  ${origin.filter(Boolean).join(', ')}`;
  return printable([title, '', ...body.map((line) => line && `  ${line}`)].join('\n'));
}

function caveats({ alsoBreaks, runs, notMinimal }: Counterexample): string[] {
  const chance =
    runs?.of === 0
      ? 'There was no time to run it again.'
      : `Run again, it failed ${runs?.failed} of ${runs?.of} times. It depends on chance, or on what earlier cases left behind.`;
  return [
    ...(alsoBreaks ? [`The same cause seems to break ${alsoBreaks.join(', ')}.`] : []),
    ...(runs ? [chance] : []),
    ...(notMinimal ? ['This case is not minimal. The next check goes on shrinking it.'] : []),
  ];
}

export function listing(subjectCase: Case, violation: Partial<Violation> = {}, most = MOST_LINES): string[] {
  const { head, steps } = caseLines(subjectCase);
  const inWindDown = violation.step !== undefined && violation.step > steps.length;
  const width = inWindDown ? Math.max(3, String(steps.length).length) : String(steps.length).length;
  const lines = [
    ...head.map((line) => (steps.length > 0 ? `${' '.repeat(width)}  ${line}` : line)),
    ...steps.map((line, index) => `${String(index + 1).padStart(width)}  ${line}`),
    ...(inWindDown ? [`${'end'.padStart(width)}  (everything is let go)`] : []),
  ];
  const culprit =
    violation.step === undefined
      ? head.findIndex((line) => `${line} `.startsWith(`object ${violation.object} `))
      : head.length + Math.min(violation.step, steps.length + 1) - 1;
  if (culprit >= 0) lines[culprit] = `${lines[culprit].padEnd(18)}  ← ${violation.note ?? 'here'}`;
  if (lines.length <= most) return lines;
  const isShown = (index: number): boolean =>
    index < most / 4 || index >= lines.length - most / 4 || Math.abs(index - culprit) <= most / 12;
  return lines.flatMap((line, index) => (isShown(index) ? [line] : isShown(index - 1) ? ['…'] : []));
}
