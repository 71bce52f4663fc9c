import { expect, test } from 'vitest';
import regions from '../examples/typescript/regions.js';
import { classHeapSubject } from '../properties/allocator/faults/class-heap-faults.js';
import { freeListSubject } from '../properties/allocator/faults/free-list-faults.js';
import { rulesOf, runCampaign } from '../properties/engine/campaign.js';
import { BUILT_IN_CHECKS, checksFor, REFUTED_CLAIMS } from '../properties/families.js';
import { checkSubject } from '../properties/index.js';
import { caseSize, caseText } from '../spec/case.js';
import { RULE_NAMES, RULES } from '../spec/rules.js';

test('every rule has a check, and every check has a rule', async () => {
  const checks = [
    ...BUILT_IN_CHECKS,
    ...REFUTED_CLAIMS,
    ...(await checksFor(freeListSubject('free-list'))),
    ...(await checksFor(classHeapSubject('class-heap'))),
    ...(await checksFor(regions)),
  ];
  const declared = new Set([...rulesOf([]), ...checks.flatMap((check) => check.rules)]);
  expect([...declared].sort()).toEqual([...RULE_NAMES].sort());
  expect(checks.filter((check) => check.rules.length === 0)).toEqual([]);
});

test('the host of the allocator faults is correct, and is really held to the rules that only outside subjects meet', async () => {
  const { counterexamples, checked } = await checkSubject(freeListSubject('free-list'), { runs: 60 });
  expect(counterexamples).toEqual([]);
  expect(checked['allocator.empty-heap-is-whole']).toBeGreaterThan(0);
});

async function refute(rule) {
  const { counterexamples } = await runCampaign(
    REFUTED_CLAIMS.filter(({ name }) => name === rule),
    { stopAtFirst: true },
  );
  return counterexamples[0];
}

test.each(RULE_NAMES.filter((name) => RULES[name].refuted))(
  '%s is refuted by a counterexample that is found and shrunk',
  async (rule) => {
    const found = await refute(rule);
    expect(found.violation.rule).toBe(rule);
    expect(caseSize(found.case)).toBeLessThanOrEqual(Math.min(found.originalSize, 20));
  },
);

test('the printed Table II already fails on one object and its root', async () => {
  expect(caseText((await refute('src.printed-table-two-is-exact')).case)).toEqual(['space old', 'object a', 'root a']);
});
