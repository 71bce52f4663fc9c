import { fieldsOf } from '../../../spec/compaction/fields.js';
import type { Heap, HeapObject } from '../../../spec/compaction/heap.js';
import type { Finding } from '../../engine/judge.js';
import { firstDataDifference, sameHeader, showHeader } from './sliding.js';

/** The first way in which `actual` is not `expected`. Names do not count: memory has none. */
export function heapDifference(expected: Heap, actual: Heap): Finding | undefined {
  for (let index = 0; index < expected.objects.length; index++) {
    const object = expected.objects[index];
    const difference = objectDifference(object, actual.objects[index]);
    if (difference)
      return { object: object.name, note: 'differs from the model', explanation: `${object.name} ${difference}.` };
  }
  const extra = actual.objects[expected.objects.length];
  if (extra) return { explanation: `There is an object at ${extra.address} that the model does not have.` };
  for (const [index, { target }] of expected.roots.entries()) {
    const held = actual.roots[index]?.target;
    if (held !== target) return { explanation: `Root ${index} should hold ${target}, and holds ${held}.` };
  }
  for (const [index, { role, top }] of expected.spaces.entries()) {
    const actualTop = actual.spaces[index]?.top;
    if (actualTop !== top)
      return { explanation: `The top of the ${role} space should be ${top}, and is ${actualTop}.` };
  }
  return undefined;
}

/** The same for a walk's result, where a string says why there is no heap. */
export function differenceFrom(expected: Heap, actual: Heap | string): Finding | undefined {
  return typeof actual === 'string' ? { explanation: actual } : heapDifference(expected, actual);
}

function objectDifference(expected: HeapObject, actual: HeapObject | undefined): string | undefined {
  if (!actual) return `should be at ${expected.address}, and is missing`;
  if (actual.address !== expected.address)
    return `should be at ${expected.address}, but the next object is at ${actual.address}`;
  if (actual.sizeWords !== expected.sizeWords)
    return `should have ${expected.sizeWords} words, and has ${actual.sizeWords}`;
  if (actual.classAddress !== expected.classAddress)
    return `should have its class at ${expected.classAddress}, not ${actual.classAddress}`;
  if (!sameHeader(expected.header, actual.header))
    return `should have ${showHeader(expected.header)}, and has ${showHeader(actual.header)}`;
  const word = firstDataDifference(expected.data, actual.data);
  if (word >= 0)
    return `should hold ${expected.data[word] ?? 0} in data word ${word}, and holds ${actual.data[word] ?? 0}`;
  if (!expected.pinned !== !actual.pinned) return `should ${actual.pinned ? 'not ' : ''}be pinned`;
  if (!expected.finalizer !== !actual.finalizer) return `should have ${actual.finalizer ? 'no' : 'a'} finalizer`;
  const [due, held] = [fieldsOf(expected), fieldsOf(actual)];
  const isAlike =
    due.length === held.length &&
    expected.references.length === actual.references.length &&
    (expected.weak?.length ?? 0) === (actual.weak?.length ?? 0) &&
    due.every((target, index) => target === held[index]);
  return isAlike ? undefined : `should refer to ${showFields(expected)}, and refers to ${showFields(actual)}`;
}

export function showFields({ references, weak, ephemerons }: HeapObject): string {
  return [
    references.map(String).join(),
    weak?.length && `weak ${weak.map(String)}`,
    ephemerons?.length && `ephemerons ${ephemerons.map(({ key, value }) => `${key}:${value}`)}`,
  ]
    .filter(Boolean)
    .join('; ');
}
