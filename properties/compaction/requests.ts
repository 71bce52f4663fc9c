import type { Link } from '../subjects/link.js';
import { type Call, exactly, repliesOn } from '../subjects/protocol.js';
import type { Session } from '../subjects/session.js';
import { Wire } from '../subjects/wire.js';
import type { CompactorPlan, CompactorSession, WrittenSlot } from './subject.js';

export async function openCompactor(link: Link, { objects, references, data, roots }: CompactorPlan): Promise<Session> {
  const wire = new Wire();
  const written: WrittenSlot[] = [];
  const call = link.caller(wire, ([notice, first, second]) => {
    if (notice === 'wrote') written.push({ object: wire.number(first), index: wire.number(second) });
    else if (notice === 'wrote-root') written.push({ root: wire.number(first) });
    else throw new Error('expected "ok", "wrote ADDRESS INDEX" or "wrote-root INDEX"');
  });
  const session = await link.session(compactorRequests(call, wire, written), ['plan']);
  if (link.offers('plan')) await call('plan', [objects, references, data, roots], () => undefined);
  return session;
}

/** `written` is where the `wrote` lines of the latest reply have gone. */
function compactorRequests(
  call: Call,
  wire: Wire,
  written: WrittenSlot[],
): Required<Omit<CompactorSession, keyof Session>> {
  const { done, number, nullable } = repliesOn(call, wire);
  return {
    allocate: ({ references, data }) => nullable('allocate', references, data),
    write: (address, { references, data }) =>
      done('write', address, references.length, data.length, ...references, ...data),
    read: (address, { references, data }) =>
      call('read', [address, references, data], (words) => ({
        references: exactly(references + data, words)
          .slice(0, references)
          .map((word) => wire.nullable(word)),
        data: words.slice(references).map((word) => wire.number(word)),
      })),
    setRoot: (index, address) => done('set-root', index, address),
    getRoot: (index) => nullable('get-root', index),
    collect: () => done('collect'),
    registerAgain: (index) => done('register-again', index),
    hash: (address) => number('hash', address),
    allowance: () => number('allowance'),
    writtenSlots: () =>
      call('written-slots', [], (words) => {
        const slots = written.splice(0);
        return words[0] === 'null' ? null : slots;
      }),
  };
}
