import type { Report } from '../../properties/engine/campaign.js';
import { ABANDONED } from '../../properties/engine/check.js';
import { counted } from '../../properties/report/describe.js';
import { RULE_NAMES } from '../../spec/rules.js';
import { figure } from '../output.js';

const MOST_FUNCTIONS = 25;

export function campaignLines(report: Report, listsRules: boolean): string[] {
  const { subject, seed, cases, checked, notChecked, situations, vacuous, notes, coverage, counterexamples } = report;
  const neverReached = coverage?.neverReached ?? [];
  const violated = [
    ...new Set(counterexamples.flatMap(({ violation, alsoBreaks = [] }) => [violation.rule, ...alsoBreaks])),
  ];
  const held = RULE_NAMES.filter((rule) => checked[rule] && !violated.includes(rule));
  const verdict =
    violated.length > 0
      ? `${counted(violated.length, 'rule')} violated, ${held.length} held`
      : `${counted(held.length, 'rule')} held`;
  const givenUp = situations[ABANDONED] ?? 0;
  const section = (title: string, lines: readonly string[]): string[] =>
    lines.length > 0 ? [`  ${title}`, ...lines.map((line) => `    ${line}`)] : [];
  const count = (times: number | undefined): string => figure(times ?? 0).padStart(9);
  const warnings = [
    ...notes,
    ...(givenUp > cases / 10 && vacuous.length === 0
      ? [
          `${figure(givenUp)} cases were given up, so this says less than it seems. Does the subject refuse what its limits allow?`,
        ]
      : []),
  ];
  const title = `${violated.length + vacuous.length > 0 ? '✗' : '✓'} ${subject}: ${vacuous.length > 0 ? 'vacuous; ' : ''}${verdict}`;
  return [
    `${title} in ${counted(cases, 'case')}, seed ${seed}`,
    ...section('It showed too little to pass. What never happened:', vacuous),
    ...warnings.map((note) => `  NOTE: ${note}`),
    ...section('Checked, and how often:', listsRules ? held.map((rule) => `${count(checked[rule])}  ${rule}`) : []),
    ...section(
      'Not checked:',
      RULE_NAMES.filter((rule) => notChecked[rule] && !violated.includes(rule)).map(
        (rule) => `${rule}: ${notChecked[rule]}`,
      ),
    ),
    ...section(
      'Reached, and how often:',
      Object.keys(situations)
        .sort()
        .map((situation) => `${count(situations[situation])}  ${situation}`),
    ),
    ...(coverage
      ? [
          `  Guided by coverage: ${counted(coverage.sites, 'place')} in its code reached, ${counted(coverage.corpus, 'case')} in the corpus.`,
        ]
      : []),
    ...section(
      'Functions that no case reached:',
      neverReached.length > MOST_FUNCTIONS
        ? [
            ...neverReached.slice(0, MOST_FUNCTIONS),
            `and ${neverReached.length - MOST_FUNCTIONS} more, which --json lists`,
          ]
        : neverReached,
    ),
    // A long report ends on what matters most.
    ...(listsRules && vacuous.length + warnings.length > 0 && violated.length === 0
      ? ['', `${title}, but see ${vacuous.length > 0 ? 'what never happened' : 'the NOTE'} above.`]
      : []),
    '',
  ];
}
