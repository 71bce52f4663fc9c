import { expect, test } from 'vitest';
import { FAULTS, hunt } from '../../properties/faults/catalogue.js';
import { examine } from '../../properties/runner/check.js';
import { reducerFor } from '../../properties/runner/shrink.js';
import { caseSize } from '../../spec/case.js';

test.each(FAULTS)('$name is found, and no single step or object can go', async (fault) => {
  const { counterexample } = await hunt(fault, 1);
  const check = (await fault.checks()).find(({ name }) => name === counterexample.check);
  const { removals, isValid } = reducerFor(counterexample.case.kind);
  for (let part = 0; part < caseSize(counterexample.case); part++) {
    const smaller = removals[0].without(counterexample.case, part, part + 1);
    const violation = isValid(smaller) && (await examine(check, smaller));
    expect(violation?.rule).not.toBe(counterexample.violation.rule);
  }
});
