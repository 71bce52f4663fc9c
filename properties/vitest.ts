import type { Subject } from './families.js';
import { checksFor } from './families.js';
import { registerTests, type TestOptions } from './register-tests.js';

export type { TestOptions };

/**
 * Registers a vitest test for each rule that concerns the subject. A rule that it gives no means to check is skipped,
 * with the reason. `HEAP_ORACLE_SEED` and `HEAP_ORACLE_RUNS` override the options.
 */
export function testSubject(subject: Subject, options: TestOptions = {}): void {
  registerTests(subject.name, () => checksFor(subject), options, ['--module', options.module ?? 'FILE']);
}
