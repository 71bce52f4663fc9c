import { badInput, within } from '../errors.js';
import { requireWhole } from '../words.js';
import { fieldsOf } from './fields.js';
import {
  type Address,
  type CollectorSettings,
  contains,
  DEFAULT_SETTINGS,
  HEADER_WORDS,
  type Heap,
  type HeapObject,
  MAX_AGE,
  MAX_HASH,
  MAX_HEAP_WORDS,
  MAX_WORKERS,
  type Reference,
  ROOT_POLICIES,
  SPACE_ROLES,
  type Space,
} from './heap.js';

/** Throws an `OracleError` that names the first thing wrong with the heap. */
export function validateHeap(heap: Heap): void {
  validateSpaces(heap.spaces);
  const objects = new Map(heap.objects.map((object) => [object.address, object]));
  const names = new Set<string>();
  heap.objects.forEach((object, index) => {
    within(`object ${object.name}`, () => {
      if (names.has(object.name)) throw badInput('another object has this name');
      names.add(object.name);
      validateContents(object);
      validatePlace(object, heap.objects[index - 1], heap.spaces);
      for (const target of fieldsOf(object)) validateTarget(target, objects);
      validateClass(object, objects, heap.spaces[0]);
    });
  });
  heap.roots.forEach((root, index) => {
    within(`root ${index}`, () => validateTarget(root.target, objects));
  });
}

export function validateDeadRatio(ratio: number): number {
  if (!(ratio >= 0 && ratio <= 100)) throw badInput(`the dead-space ratio must be from 0 to 100, not ${ratio}`);
  return ratio;
}

export function validateSpaces(spaces: readonly Space[]): void {
  if (spaces.length === 0) throw badInput('a heap needs a space');
  spaces.forEach((space, index) => {
    within(`space ${space.role}`, () => {
      const previous: Space | undefined = spaces[index - 1];
      if (SPACE_ROLES.indexOf(space.role) <= (previous ? SPACE_ROLES.indexOf(previous.role) : -1)) {
        throw badInput(`spaces come at most once each, in this order: ${SPACE_ROLES.join(', ')}`);
      }
      requireWhole(space.start, 'its start', previous ? previous.start + previous.capacityWords : 0, MAX_HEAP_WORDS);
      requireWhole(space.capacityWords, 'its capacity in words', 0, MAX_HEAP_WORDS - space.start);
      requireWhole(space.top, 'its top', space.start, space.start + space.capacityWords);
      validateDeadRatio(space.deadRatio);
      if (space.role === 'large' && space.deadRatio !== 100) {
        throw badInput('large objects never move, so its dead-space ratio is 100');
      }
    });
  });
}

/** Fills in the defaults and checks the result. */
export function settingsWith(given: Partial<CollectorSettings>): CollectorSettings {
  const settings = { ...DEFAULT_SETTINGS, ...given };
  if (!ROOT_POLICIES.includes(settings.rootPolicy)) throw badInput(`root-policy must be ${ROOT_POLICIES.join(' or ')}`);
  requireWhole(settings.overflowBound, 'overflow-bound', 0, Number.POSITIVE_INFINITY);
  requireWhole(settings.workers, 'workers', 1, MAX_WORKERS);
  requireWhole(settings.blockWords, 'block-words', 1, MAX_HEAP_WORDS);
  return settings;
}

function validateContents(object: HeapObject): void {
  const { sizeWords, data, header } = object;
  requireWhole(sizeWords, 'its size in words', HEADER_WORDS + data.length + fieldsOf(object).length, MAX_HEAP_WORDS);
  requireWhole(header.hash, 'its hash', 0, MAX_HASH);
  requireWhole(header.age, 'its age', 0, MAX_AGE);
  for (const word of data) requireWhole(word, 'a data word', -(2 ** 31), 2 ** 31 - 1);
}

function validatePlace(object: HeapObject, previous: HeapObject | undefined, spaces: readonly Space[]): void {
  requireWhole(object.address, 'its address', 0, MAX_HEAP_WORDS);
  if (previous && object.address < previous.address + previous.sizeWords) {
    const end = previous.address + previous.sizeWords;
    throw badInput(`at ${object.address} it overlaps or precedes ${previous.name}, which ends at ${end}`);
  }
  if (!spaces.some((space) => object.address >= space.start && object.address + object.sizeWords <= space.top)) {
    throw badInput(`words ${object.address} to ${object.address + object.sizeWords} are not below any space's top`);
  }
}

function validateTarget(target: Reference, objects: ReadonlyMap<Address, HeapObject>): void {
  if (target !== null && !objects.has(target)) throw badInput(`dangling reference: no object starts at ${target}`);
}

/** Section 3.5 needs class words to point left, into the space that is handled first. */
function validateClass(object: HeapObject, objects: ReadonlyMap<Address, HeapObject>, first: Space): void {
  if (object.classAddress === null) return;
  const itsClass = objects.get(object.classAddress);
  if (!itsClass) throw badInput(`dangling class word: no object starts at ${object.classAddress}`);
  if (first.role !== 'permanent' || !contains(first, itsClass.address)) {
    throw badInput(`its class ${itsClass.name} is not in the permanent space`);
  }
  if (itsClass === object ? object.address !== first.start : itsClass.address > object.address) {
    throw badInput('a class comes before its instances, and only the first object may describe itself');
  }
  const [sizeWords, referenceCount] = itsClass.data;
  if (sizeWords !== object.sizeWords || referenceCount !== object.references.length) {
    throw badInput(
      `the data of its class ${itsClass.name} must start with its size and its number of references: ` +
        `${object.sizeWords},${object.references.length}`,
    );
  }
}
