import type { Report } from '../../properties/engine/campaign.js';
import { ABANDONED } from '../../properties/engine/check.js';
import { counted } from '../../properties/report/describe.js';
import { RULE_NAMES } from '../../spec/rules.js';
import { figure } from '../output.js';

export function campaignLines(report: Report, listsRules: boolean): string[] {
  const { subject, seed, cases, checked, notChecked, situations, vacuous, counterexamples } = report;
  const violated = counterexamples.map(({ violation }) => violation.rule);
  const held = RULE_NAMES.filter((rule) => checked[rule] && !violated.includes(rule));
  const verdict =
    violated.length > 0
      ? `${counted(violated.length, 'rule')} violated, ${held.length} held`
      : `${counted(held.length, 'rule')} held`;
  const givenUp = situations[ABANDONED] ?? 0;
  const section = (title: string, lines: readonly string[]): string[] =>
    lines.length > 0 ? [`  ${title}`, ...lines.map((line) => `    ${line}`)] : [];
  const count = (times: number | undefined): string => figure(times ?? 0).padStart(9);
  return [
    `${violated.length + vacuous.length > 0 ? '✗' : '✓'} ${subject}: ${vacuous.length > 0 ? 'vacuous; ' : ''}${verdict} in ${counted(cases, 'case')}, seed ${seed}`,
    ...(givenUp > cases / 10
      ? [
          `  Warning: ${figure(givenUp)} cases were given up, so this says less than it seems. Does the subject refuse what its limits allow?`,
        ]
      : []),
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
    ...section('Vacuous, since no case reached:', vacuous),
    '',
  ];
}
