import { ALLOCATOR_RULES } from './allocator/rules.js';
import { COMPACTION_RULES } from './compaction/rules.js';
import { GC_RULES } from './gc/rules.js';
import type { Rule } from './rule.js';
import { SHORT_TERM_RULES } from './short-term/rules.js';

const SUBJECT_RULES = {
  'subject.never-crashes': {
    symptom: 'damage',
    statement: 'A subject does not throw, exit or die of a signal while it runs a valid case.',
    source: 'The contract',
  },
  'subject.never-hangs': {
    symptom: 'damage',
    statement: 'A subject answers each call within the time limit.',
    source: 'The contract',
  },
  'twins.equal-their-models': {
    essential: true,
    statement:
      'The mutable structures with which the oracle follows an allocator or a collector agree with the pure models ' +
      'of those after every step.',
    source: 'The oracle itself',
  },
} as const satisfies Record<string, Rule>;

const ALL_RULES = { ...SUBJECT_RULES, ...COMPACTION_RULES, ...GC_RULES, ...ALLOCATOR_RULES, ...SHORT_TERM_RULES };

export type RuleName = keyof typeof ALL_RULES;

export const RULES: Readonly<Record<RuleName, Rule>> = ALL_RULES;
export const RULE_NAMES = Object.keys(RULES) as RuleName[];
