import type { Counterexample } from '../../spec/counterexample.js';
import { RULE_NAMES, RULES, type RuleName } from '../../spec/rules.js';
import { type Assessment, type Check, UNIVERSAL_RULES } from './check.js';
import type { Counts } from './judge.js';
import type { Tally } from './search.js';

export interface Report {
  readonly subject: string;
  readonly seed: number;
  cases: number;
  steps: number;
  /** How often each rule was put to the test. */
  readonly checked: Counts<RuleName>;
  /** Each rule that was not, with the reason. */
  readonly notChecked: Partial<Record<RuleName, string>>;
  readonly situations: Counts;
  /** What never happened, and the likely cause. With any, the run showed too little to be a pass. */
  readonly vacuous: string[];
  /** What a reader of a pass must know. */
  readonly notes: string[];
  /** For a subject that reports it: the places in its code that ran, the cases kept, and the functions that never ran. */
  readonly coverage?: { readonly sites: number; readonly corpus: number; readonly neverReached?: readonly string[] };
  /** One for each cause, those of ordinary programs first. */
  readonly counterexamples: Counterexample[];
}

/** Every rule that concerns the subject, whether or not it can be checked. */
export function rulesOf(checks: readonly Check[]): RuleName[] {
  const concerned = new Set([
    ...UNIVERSAL_RULES,
    ...checks.flatMap((check) => [...check.rules, ...Object.keys(check.lacking ?? {})]),
  ]);
  return RULE_NAMES.filter((rule) => concerned.has(rule));
}

export function unchecked(
  checks: readonly Check[],
  { evaluated }: Tally,
  skip: readonly RuleName[],
): Report['notChecked'] {
  const reasons: Report['notChecked'] = {};
  for (const rule of rulesOf(checks)) reasons[rule] = 'no case put it to the test';
  for (const check of checks) Object.assign(reasons, check.lacking);
  for (const rule of skip) if (rule in reasons) reasons[rule] = 'skipped on request';
  for (const rule of Object.keys(evaluated) as RuleName[]) delete reasons[rule];
  return reasons;
}

/** Whether a run with no violation showed enough. A user's own cases need only put some rule to the test. */
export function assess(
  checks: readonly Check[],
  total: Tally,
  generated: Tally,
  skip: readonly RuleName[],
): Required<Assessment> {
  const assessors = generated.cases > 0 ? new Set(checks.map((check) => check.assess)) : [];
  const all = [...assessors].map((assessor) => assessor?.(generated) ?? {});
  const [vacuous, notes] = (['vacuous', 'notes'] as const).map((key) => [
    ...new Set(all.flatMap((one) => one[key] ?? [])),
  ]);
  if (total.cases === 0)
    return { vacuous: ['no case ran to its end: there were too few runs, or too little time'], notes };
  const offered = [...new Set(checks.flatMap((check) => check.rules))];
  const essential = offered.filter((rule) => RULES[rule].essential);
  const wanted = essential.length > 0 && generated.cases > 0 ? essential : offered;
  if (wanted.some((rule) => total.evaluated[rule])) return { vacuous, notes };
  if (wanted.some((rule) => skip.includes(rule)))
    vacuous.push(
      `no rule of substance was put to the test, since these are skipped: ${wanted.filter((rule) => skip.includes(rule)).join(', ')}`,
    );
  else if (vacuous.length === 0)
    vacuous.push('no rule of substance was put to the test: does the subject refuse what its limits allow?');
  return { vacuous, notes };
}
