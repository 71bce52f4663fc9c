import fc from 'fast-check';

const WORDS = ['-1', '99999999999', '18446744073709551616', '1e999', '"', '[', '\n', ' ', '0.5', '__proto__', '=', ','];

/** These bytes, with up to three stretches cut out or replaced. */
export function arbitraryDamage(original) {
  const edit = fc.tuple(
    fc.nat(original.length),
    fc.oneof(fc.nat(3), fc.nat(original.length)),
    fc.oneof(
      fc.uint8Array({ maxLength: 3 }),
      fc.constantFrom(...WORDS).map((text) => Buffer.from(text)),
    ),
  );
  return fc
    .array(edit, { minLength: 1, maxLength: 3 })
    .map((edits) =>
      edits.reduce(
        (bytes, [at, cut, insert]) => Buffer.concat([bytes.subarray(0, at), insert, bytes.subarray(at + cut)]),
        Buffer.from(original),
      ),
    );
}
