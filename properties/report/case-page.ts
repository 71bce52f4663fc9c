import { type Case, caseSize } from '../../spec/case.js';
import type { Counterexample, Violation } from '../../spec/counterexample.js';
import { attempt, type Check, DEFAULT_TIMEOUT_MS } from '../engine/check.js';
import { Judge, type Observation } from '../engine/judge.js';
import { describeCounterexample, listing } from './describe.js';
import { clipped, html } from './markup.js';
import { type Frame, renderPage } from './page.js';

/** Draws a case from what its check saw. */
export type Picture = (subjectCase: Case, seen: readonly Observation[], violation: Violation | undefined) => Frame[];

/** Of a longer case, only the steps that lead up to its end are drawn. */
export const MOST_STEPS = 80;

/** Runs the case once more, watching, and draws it. The page opens at the violation, if there is one. */
export async function casePage(
  check: Check,
  subjectCase: Case,
  counterexample: Counterexample | undefined,
  picture: Picture,
  deadline = Number.POSITIVE_INFINITY,
): Promise<string> {
  const violation = counterexample?.violation;
  const lastStep = Math.min(violation?.step ?? Number.POSITIVE_INFINITY, caseSize(subjectCase));
  const seen: Observation[] = [];
  const judge = Object.assign(new Judge(counterexample?.skip), {
    deadline,
    isCareful: violation?.rule.startsWith('subject.'),
  });
  judge.watcher = (observe) => {
    if (subjectCase.kind !== 'heap' && (judge.step ?? 0) <= lastStep - MOST_STEPS) return;
    if (seen.push(observe()) > 2 * MOST_STEPS) seen.splice(MOST_STEPS, 1);
  };
  await attempt(
    check,
    subjectCase,
    judge,
    violation?.rule === 'subject.never-hangs' ? DEFAULT_TIMEOUT_MS / 4 : DEFAULT_TIMEOUT_MS,
  );
  const drawn = picture(subjectCase, seen, violation);
  const frames = violation && subjectCase.kind !== 'heap' ? endingIn(violation, drawn) : drawn;
  const text = counterexample ? describeCounterexample(counterexample) : listing(subjectCase).join('\n');
  return renderPage({
    title: `${violation ? `✗ ${violation.rule}` : '✓ No rule is violated'} in ${clipped(check.subject, 100)}`,
    introduction: html`<pre>${clipped(text, 50_000)}</pre>`,
    frames,
    start: violation ? Math.max(0, frames.length - 1) : 0,
  });
}

function endingIn({ explanation }: Violation, frames: readonly Frame[]): Frame[] {
  const { title = 'Before the first step', content } = frames.at(-1) ?? {};
  const complaint = html`<p class="wrong">${clipped(explanation, 2000)}</p>`;
  return [...frames.slice(0, -1), { title: `✗ ${title}`, content: [complaint, content] }];
}
