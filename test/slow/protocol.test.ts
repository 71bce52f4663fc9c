import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { SubjectError } from '../../properties/engine/dialogue.js';
import { Child } from '../../properties/subjects/child.js';
import { shakeHands } from '../../properties/subjects/handshake.js';
import { RECORD, Script } from '../../properties/subjects/script.js';
import { ScriptReply } from '../../properties/subjects/script-reply.js';
import { Wire } from '../../properties/subjects/wire.js';
import { kebabCase } from '../../spec/words.js';
import { arbitraryDamage } from '../damage.js';

const seeded = { seed: 1, numRuns: 60 };
const arbitraryCuts = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1, maxLength: 4 });
const arbitraryWord = fc.oneof(
  fc.bigInt(0n, 5000n),
  fc.bigInt(0n, 2n ** 64n - 1n),
  fc.bigInt(2n ** 52n - 9n, 2n ** 52n + 9n),
  fc.bigInt(2n ** 64n - 9n, 2n ** 64n - 1n),
);
/** What the runtime says when our own code goes wrong. */
const DEFECT = /is not (iterable|a function)|Cannot (read|convert)|out of range|Invalid (array|typed)/;

/** Asks a process that ends at once, and hands its side the bytes in pieces of these lengths, as a pipe may. */
async function hearing(bytes, cuts, ask) {
  const child = new Child('exit 0');
  const outcome = ask(child).catch((error) => error);
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const end = at + cuts[turn % cuts.length];
    child.process.stdout.emit('data', bytes.subarray(at, end));
    at = end;
  }
  const result = await outcome;
  await child.stop();
  return result;
}

describe('numbers', () => {
  test('of 64 bits, signed or not, go back as they came', () => {
    const signed = fc.oneof(arbitraryWord, fc.bigInt(-(2n ** 63n), -1n));
    fc.assert(
      fc.property(fc.array(fc.tuple(signed, fc.boolean())), (values) => {
        const wire = new Wire();
        const read = values.map(([value, inHex]) =>
          wire.number(inHex && value >= 0 ? `0x${value.toString(16)}` : `${value}`),
        );
        expect(read.map((number) => wire.word(number))).toEqual(values.map(([value]) => `${value}`));
      }),
      seeded,
    );
  });

  test('keep their alignment and distance, and mean the same in a script', () => {
    fc.assert(
      fc.property(arbitraryWord, fc.bigInt(0n, 4095n), (word, offset) => {
        const wire = new Wire();
        const page = word & ~4095n;
        const [start, inside] = [wire.number(`${page}`), wire.number(`${page + offset}`)];
        expect([start % 4096, inside - start]).toEqual([0, Number(offset)]);
        expect(wire.fromHalves(Number(page & 0xffffffffn), Number(page >> 32n))).toBe(start);
      }),
      seeded,
    );
  });

  test.each(['', '1.5', '1e3', '0x', '-0x1', '12a', '18446744073709551616', '-9223372036854775809', undefined])(
    'do not include %j',
    (word) => expect(() => new Wire().number(word)).toThrow(/number/),
  );
});

describe('a greeting', () => {
  const greet = (bytes, cuts = [99]) => hearing(Buffer.from(bytes), cuts, (child) => shakeHands(child, 'it'));
  const small = fc.nat(5000);
  const arbitraryGreeting = fc.record({
    kind: fc.constantFrom('allocator', 'gc'),
    name: fc.array(fc.constantFrom('tlsf', 'à', '堆', 'v1.2', '#2'), { minLength: 1 }).map((words) => words.join(' ')),
    offers: fc.subarray(['malloc', 'free', 'aligned-alloc']).map((offers) => new Set(offers)),
    limits: fc.record(
      {
        maxSize: fc.maxSafeNat(),
        kappa: fc.constantFrom(1, Number.POSITIVE_INFINITY),
        coalesces: fc.boolean(),
        reclaims: fc.constantFrom('all', 'most'),
        sizeEdges: fc.array(small, { minLength: 1 }),
        shapes: fc.array(fc.record({ references: small, data: small }), { minLength: 1 }),
      },
      { requiredKeys: [] },
    ),
  });
  const linesOf = ({ kind, name, offers, limits: { shapes = [], ...limits } }) => [
    `heap-oracle 1 ${kind}`,
    `name ${name}`,
    '# a comment',
    ...[...offers].map((offer) => `offers ${offer}`),
    ...Object.entries(limits).map(
      ([key, value]) => `limit ${kebabCase(key)} ${[value].flat().join(' ').replace('Infinity', 'inf')}`,
    ),
    ...shapes.map(({ references, data }) => `shape ${references} ${data}`),
    'ready',
    '',
  ];

  test('reads back the same, however it is cut up', () =>
    fc.assert(
      fc.asyncProperty(
        arbitraryGreeting,
        arbitraryCuts,
        fc.constantFrom('\n', '\r\n', ' \n\n'),
        async (greeting, cuts, end) => {
          expect(await greet(linesOf(greeting).join(end), cuts)).toEqual(greeting);
        },
      ),
      seeded,
    ));

  test('that is damaged is read, or refused with its line', () => {
    const lines = linesOf({
      kind: 'compactor',
      name: 'mine',
      offers: ['malloc'],
      limits: { maxSize: 9, sizeEdges: [1, 2], shapes: [{ references: 1, data: 2 }] },
    });
    return fc.assert(
      fc.asyncProperty(arbitraryDamage(Buffer.from(lines.join('\n'))), async (bytes) => {
        const outcome = await greet(bytes);
        if (!(outcome instanceof Error)) return void expect(JSON.stringify(outcome.limits)).not.toContain('null');
        expect(outcome).toBeInstanceOf(SubjectError);
        expect(outcome.message).toMatch(/the subject answered ".*": |it exited with status 0/s);
        expect(outcome.message).not.toMatch(DEFECT);
      }),
      { ...seeded, numRuns: 100 },
    );
  });

  test.each(['shape 1', 'shape 1 x', 'limit shapes 5', 'limit size-edges 8 x', 'limit __proto__ 1', 'limit max-size'])(
    'with the line %j is refused',
    async (line) => {
      expect((await greet(`heap-oracle 1 compactor\n${line}\nshape 1 1\nready\n`)).message).toContain(
        `"${line}": expected`,
      );
    },
  );
});

describe('the reply to a script', () => {
  const bytesOf = (records) =>
    Buffer.concat(
      [...records, [RECORD.end, 0n]].map(([kind, value]) => {
        const record = Buffer.alloc(12);
        record.writeUInt32LE(kind);
        record.writeBigUInt64LE(value, 4);
        return record;
      }),
    );
  const isAnswer = ([kind]) => kind <= RECORD.skipped;

  /** The history, once a line that follows the reply has been read too. */
  function historyOf(bytes, cuts, instructions, wire) {
    const script = new Script();
    for (let count = 0; count < instructions; count++) script.add(0);
    const reply = new ScriptReply(script, wire);
    const ask = (child) =>
      new Promise((resolve, reject) => {
        reply.sendTo(child, false, reject);
        const listen = ([word]) => {
          if (word === 'ok') resolve(reply.history);
          return true;
        };
        child.send('reset', listen, reject);
        child.send('reset', () => true, reject);
      });
    return hearing(Buffer.concat([bytes, Buffer.from('ok\n')]), cuts, ask);
  }

  test('reads back the same, however it is cut up', () => {
    const kind = fc.constantFrom(RECORD.value, RECORD.null, RECORD.skipped, RECORD.freed, RECORD.finalized);
    return fc.assert(
      fc.asyncProperty(fc.array(fc.tuple(kind, arbitraryWord)), arbitraryCuts, async (records, cuts) => {
        const wire = new Wire();
        const history = await historyOf(bytesOf(records), cuts, records.filter(isAnswer).length, wire);
        const exact = (value) => BigInt.asUintN(64, BigInt(wire.word(value)));
        const read = [];
        for (let at = 0; at <= history.length; at++) {
          for (const notice of history.notices)
            if (notice.at === at) read.push([RECORD[notice.type], exact(notice.value)]);
          if (at < history.length) read.push([history.kinds[at], exact(history.values[at])]);
        }
        expect(read).toEqual(records);
      }),
      seeded,
    );
  });

  test('that is damaged is read, or refused with its request', () => {
    const bytes = bytesOf([RECORD.value, RECORD.freed, RECORD.null].map((kind) => [kind, 2n ** 60n]));
    return fc.assert(
      fc.asyncProperty(arbitraryDamage(bytes), arbitraryCuts, async (damaged, cuts) => {
        const outcome = await historyOf(damaged, cuts, 2, new Wire());
        if (!(outcome instanceof Error)) return void expect(outcome.length).toBeLessThanOrEqual(2);
        expect(outcome.message).toMatch(/^To "script 2 0 0" the subject answered|^it exited with status 0/);
        expect(outcome.message).not.toMatch(DEFECT);
      }),
      seeded,
    );
  });
});

test('a line without an end is refused at its limit', async () => {
  const outcome = await hearing(Buffer.alloc(2 ** 21, 'x'), [2 ** 16], (child) => shakeHands(child, 'it'));
  expect(outcome.message).toContain('a line may have 1048576 bytes');
});
