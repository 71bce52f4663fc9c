import { FIRST_CODE, GC_METHOD_NAMES, GC_STEPS, type GcOperation, operandOf } from '../../../spec/gc/operations.js';
import type { Dialogue } from '../../engine/dialogue.js';
import type { Judge } from '../../engine/judge.js';
import { interpret, type Machine } from '../../subjects/interpreter.js';
import {
  type Answer,
  codeIn,
  History,
  lengthOf,
  type Notice,
  type RunScript,
  type Script,
} from '../../subjects/script.js';
import { openSession, requireNumber } from '../../subjects/session.js';
import type { GcSession, GcSubject } from '../subject.js';

/** An instruction's first operand is the answer that it expects. After any other, the script stops. */
const ANY = 0xffff_ffff;
const NULL_ANSWER = 0xffff_fffe;
const NULL_ROOT = 0xffff_ffff;

const CODES = new Map(GC_METHOD_NAMES.map((method, index) => [method, FIRST_CODE + index]));
const GIVES = GC_METHOD_NAMES.map((method) => GC_STEPS[method].gives);
const READ = CODES.get('read') as number;

/** Such an operation takes a second instruction, which reads the id of what it fetched. */
export const fetches = (operation: GcOperation): operation is GcOperation & { type: 'load' | 'deref' | 'lookup' } =>
  operation.type === 'load' || operation.type === 'deref' || operation.type === 'lookup';

export function addInstructions(script: Script, operation: GcOperation, id: number, expected: Answer): void {
  const word = expected === undefined ? ANY : (expected ?? NULL_ANSWER);
  const operands = GC_STEPS[operation.type].operands.map((name) =>
    name === 'id' ? id : (operandOf(operation, name) ?? NULL_ROOT),
  );
  script.add(CODES.get(operation.type) as number, fetches(operation) ? ANY : word, ...operands);
  if (fetches(operation)) script.add(READ, word, operation.to, 0);
}

/** Opens a subject that cannot run scripts, and runs them by calling its methods. */
export function* openInterpreted(subject: GcSubject, judge: Judge): Dialogue<RunScript> {
  const heard: (Omit<Notice, 'at'> & { readonly at?: number })[] = [];
  let session: GcSession | undefined;
  const hear = (type: Notice['type']) => (value: number) => void heard.push({ type, value, at: session?.answered?.() });
  session = yield* openSession(judge, () => subject.open({ freed: hear('freed'), finalized: hear('finalized') }));
  const machine = machineFor(session, judge.isCareful);
  return (script, follow) => {
    const first = session.answered?.() ?? 0;
    return interpret(script, machine, new History(script.count), (history) => {
      if (heard.length > 0)
        for (const { type, value, at } of heard.splice(0))
          history.notices.push({ type, value, at: at === undefined ? history.length - 1 : at - first });
      follow(history);
    });
  };
}

function machineFor(session: GcSession, isCareful: boolean): Machine {
  const methods = GC_METHOD_NAMES.map((name) => session[name] as (...operands: (number | null)[]) => unknown);
  return {
    perform(words, at) {
      const index = codeIn(words[at]) - FIRST_CODE;
      const operands: (number | null)[] = [];
      for (let next = at + 2; next < at + lengthOf(words[at]); next++)
        operands.push(words[next] === NULL_ROOT ? null : words[next]);
      const result = methods[index].apply(session, operands);
      return result instanceof Promise ? result.then((value) => answerOf(index, value)) : answerOf(index, result);
    },
    answersPerTurn: isCareful ? 1 : 32,
    mayRunAhead: (code) => session.isRemote === true && !isCareful && GIVES[code - FIRST_CODE] !== 'grant',
    stopsAt: (words, at, answer) => words[at + 1] !== ANY && words[at + 1] !== (answer ?? NULL_ANSWER),
  };
}

function answerOf(index: number, result: unknown): Answer {
  const gives = GIVES[index];
  if (gives === undefined) return 0;
  if (gives === 'grant') return Number(result !== false);
  if (gives === 'word' && (result === null || result === undefined)) return null;
  return requireNumber(result, GC_METHOD_NAMES[index]);
}
