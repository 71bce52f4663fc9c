import type { GcOperation } from '../../../spec/gc/operations.js';
import type { RuleName } from '../../../spec/rules.js';
import type { Finding, Judge } from '../../engine/judge.js';
import type { Answer } from '../../subjects/script.js';
import type { Action } from '../run/plan.js';
import type { Twin, TwinObject } from '../run/twin.js';

const GRAPH = 'gc.reachable-graph-is-preserved';

/** The rules on what a collector answers. Each is judged before the step changes the twin. */
export class Answers {
  private readonly hashes = new Map<TwinObject, Answer>();
  private readonly addresses = new Map<TwinObject, Answer>();
  private reads = 0;

  constructor(
    private readonly twin: Twin,
    private readonly judge: Judge,
  ) {}

  check(action: Action, answer: Answer): void {
    const { twin } = this;
    const { operation } = action;
    switch (operation.type) {
      case 'read':
      case 'load': {
        const isRight = answer === twin.usualAnswer(operation);
        const rule = action.purpose === 'after-refusal' ? 'gc.refusal-changes-nothing' : GRAPH;
        if (isRight && rule === GRAPH) this.reads += 1;
        else this.judge.insist(rule, isRight, () => this.misread(action, operation, answer));
        break;
      }
      case 'deref':
      case 'lookup':
        this.weakRead(action, twin.held(operation.root), answer);
        break;
      case 'hash':
        this.same('gc.hashes-never-change', 'hash', this.hashes, twin.held(operation.root), answer);
        break;
      case 'address':
        this.same('gc.pinned-objects-stay', 'address', this.addresses, twin.held(operation.root), answer);
        break;
      case 'unpin':
        this.addresses.delete(twin.held(operation.root));
    }
  }

  close(): void {
    this.judge.count(GRAPH, this.reads);
  }

  private misread(action: Action, operation: GcOperation & { type: 'read' | 'load' }, answer: Answer): Finding {
    const { root, index } = operation;
    const object = this.twin.roots[root];
    const expected = this.twin.usualAnswer(operation);
    if (operation.type === 'read' && object && index > 0) {
      const copies = action.purpose === 'walk' && answer === (expected as number) - 1;
      const hint = copies ? '\nThe oracle has just added 1 to it by another path, so there may be two copies.' : '';
      return {
        explanation: `Word ${index} of object ${object.id} should be ${expected}, and is ${answer}.${hint}${inRound(action)}`,
        note: `word ${index} of object ${object.id} is wrong`,
      };
    }
    const slot = operation.type === 'load' ? `reference ${index} of object ${object?.id}` : `root r${root}`;
    return {
      explanation: `There should be ${named(expected)} in ${slot}, and there is ${this.found(answer)}.${inRound(action)}`,
      note: `${slot} is wrong`,
    };
  }

  private weakRead(action: Action, holder: TwinObject, answer: Answer): void {
    const { id, key, target } = holder;
    const rule = key ? 'gc.ephemerons-keep-their-values' : 'gc.weak-reads-give-their-target';
    const isRight = answer === (target?.id ?? null) || (answer === null && this.twin.mayBeCleared(holder));
    this.judge.insist(rule, isRight, () => {
      const what = `${key ? 'Ephemeron' : 'Weak reference'} ${id} gave ${this.found(answer)}`;
      const why = !target
        ? 'It has given null before, which is final.'
        : answer === null
          ? `Its ${key ? 'key' : 'target'}, object ${(key ?? target).id}, has always been reachable.`
          : `Its ${key ? 'value' : 'target'} is object ${target.id}.`;
      return { explanation: `${what}. ${why}${inRound(action)}`, note: `it gave ${named(answer)}` };
    });
  }

  private same(rule: RuleName, what: string, known: Map<TwinObject, Answer>, object: TwinObject, now: Answer): void {
    const before = known.get(object);
    known.set(object, now);
    if (before === undefined) return;
    this.judge.expect(rule, before === now, () => ({
      explanation: `The ${what} of object ${object.id} was ${before}, and is now ${now}.`,
      note: `the ${what} has changed`,
    }));
  }

  private found(answer: Answer): string {
    const isKnown = typeof answer !== 'number' || this.twin.objects[answer];
    return isKnown ? named(answer) : `something whose first word is ${answer}, which is no object's id`;
  }
}

const named = (id: Answer): string => (typeof id === 'number' ? `object ${id}` : 'null');

function inRound({ loop }: Action): string {
  return loop ? `\nThis was in round ${loop.round} of the repeat.` : '';
}
