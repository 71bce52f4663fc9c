import { GC_METHOD_NAMES, GC_STEPS, type GcMethod } from '../../spec/gc/operations.js';
import { kebabCase } from '../../spec/words.js';
import type { Link } from '../subjects/link.js';
import { exactly, noticesTo } from '../subjects/protocol.js';
import type { Session } from '../subjects/session.js';
import { Wire } from '../subjects/wire.js';
import type { GcHooks } from './subject.js';

const GRANTS: Readonly<Record<string, boolean>> = { 1: true, true: true, 0: false, false: false, null: false };

/** A session whose methods are the line requests of the same names. */
export async function openGc(link: Link, hooks: GcHooks): Promise<Session> {
  const wire = new Wire();
  const call = link.caller(wire, noticesTo(hooks, wire));
  let answered = 0;
  const requestFor = (method: GcMethod): ((...operands: (number | null)[]) => Promise<unknown>) => {
    const request = kebabCase(method);
    const { gives } = GC_STEPS[method];
    const parse = (words: string[]): unknown => {
      answered += 1;
      const [word] = exactly(gives ? 1 : 0, words);
      if (gives !== 'grant') return gives && (gives === 'word' ? wire.nullable(word) : wire.number(word));
      if (!Object.hasOwn(GRANTS, word)) throw new Error('expected "ok 1", or "ok 0" for a refusal');
      return GRANTS[word];
    };
    return (...operands) => call(request, operands, parse);
  };
  const session = await link.session(Object.fromEntries(GC_METHOD_NAMES.map((name) => [name, requestFor(name)])));
  return Object.assign(session, { answered: () => answered });
}
