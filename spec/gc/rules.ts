import type { Rule } from '../rule.js';

const source = 'The contract';

export const GC_RULES = {
  'gc.reachable-graph-is-preserved': {
    symptom: 'damage',
    essential: true,
    statement:
      'What the roots reach is the graph that the program built, with its words and its sharing. ' +
      'A new object has null references, and zeros after its id.',
    source,
  },
  'gc.only-garbage-is-freed': {
    symptom: 'damage',
    statement: 'An object is freed at most once, not while the roots reach it, and is never reached afterwards.',
    source,
  },
  'gc.refusal-changes-nothing': {
    symptom: 'damage',
    statement: 'After a refused allocation, its root holds what it held before.',
    source,
  },
  'gc.weak-reads-give-their-target': {
    symptom: 'damage',
    statement: 'A weak reference gives its own target, or null if the target has been unreachable. Null is final.',
    source,
  },
  'gc.ephemerons-keep-their-values': {
    symptom: 'damage',
    statement: 'An ephemeron gives its own value, or null if its key has been unreachable. Null is final.',
    source,
  },
  'gc.only-garbage-is-finalized': {
    symptom: 'damage',
    statement: 'A finalizer runs only for an object that was given one and has been unreachable.',
    source,
  },
  'gc.finalizers-run-at-most-once': { statement: 'No object is finalized twice.', source },
  'gc.pinned-objects-stay': { statement: 'An object keeps its address for as long as it is pinned.', source },
  'gc.hashes-never-change': { statement: 'An object has one identity hash all its life.', source },
  'gc.garbage-is-reclaimed': {
    symptom: 'waste',
    statement:
      'The garbage that a collector declares that it reclaims is gone within the declared number of collections, as ' +
      "its frees, its gauges or its refusals show. An ephemeron's value does not keep its key.",
    source,
  },
  'gc.weak-references-to-garbage-are-cleared': {
    symptom: 'waste',
    statement: 'A weak reference gives null once its target must have been reclaimed.',
    source,
  },
  'gc.garbage-is-finalized': {
    symptom: 'waste',
    statement:
      'The finalizer of such garbage runs within that number of collections, unless an object that awaits its own ' +
      'finalizer reaches it.',
    source,
  },
} as const satisfies Record<string, Rule>;
