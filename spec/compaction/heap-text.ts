import { match, P } from 'ts-pattern';
import { badInput, OracleError, quote, relocated } from '../errors.js';
import { attributesFrom, choiceFrom, forEachLine, numberFrom, requireUsage, type Text, wholeFrom } from '../words.js';
import type { Ephemeron } from './fields.js';
import {
  type Datum,
  type GraphObject,
  type GraphRoot,
  type GraphSpace,
  graphObject,
  type HeapCase,
  layOut,
  sizeWordsOf,
} from './graph.js';
import {
  DEFAULT_DEAD_RATIOS,
  DEFAULT_SETTINGS,
  MAX_AGE,
  MAX_HASH,
  MAX_HEAP_WORDS,
  MAX_WORKERS,
  SPACE_ROLES,
} from './heap.js';
import { SETTING_KEYWORDS, settingLines, withSettingLine } from './settings-text.js';
import { validateDeadRatio } from './validate.js';

export const HEAP_KEYWORDS = ['space', 'object', 'root', 'schedule', ...SETTING_KEYWORDS] as const;

const FLAGS = ['locked', 'pinned', 'finalizer'] as const;
const LISTS = ['refs', 'weak', 'ephemerons', 'data'] as const;
const OBJECT_ATTRIBUTES = [...LISTS, 'size', 'at', 'class', 'hash', 'age', ...FLAGS] as const;

export interface SpaceLine extends Pick<GraphSpace, 'role' | 'deadRatio'> {
  readonly capacityWords?: number;
}

interface OpenSpace extends SpaceLine {
  readonly objects: GraphObject[];
  usedWords: number;
}

/** Reads the typed form of a heap, described in docs/reference/compactor.md. */
export function parseHeap(text: Text): HeapCase {
  const spaces: OpenSpace[] = [];
  const roots: GraphRoot[] = [];
  const schedule: number[] = [];
  const lineOfPlace = new Map<string, number>();
  let settings = DEFAULT_SETTINGS;
  const open = (space: SpaceLine): number => spaces.push({ ...space, objects: [], usedWords: 0 });
  forEachLine(text, (words, line) => {
    match(choiceFrom(words[0], "a line's first word", HEAP_KEYWORDS))
      .with('space', () => {
        open(parseSpaceLine(words));
        lineOfPlace.set(`space ${words[1].toLowerCase()}`, line);
      })
      .with('object', () => {
        if (spaces.length === 0) open({ role: 'old', deadRatio: DEFAULT_DEAD_RATIOS.old });
        addObject(spaces[spaces.length - 1], words);
        lineOfPlace.set(`object ${words[1]}`, line);
      })
      .with('root', () => {
        requireUsage(words, 'root OBJECT [twice]');
        lineOfPlace.set(`root ${roots.length}`, line);
        roots.push({
          target: targetFrom(words[1]),
          registeredTwice: attributesFrom(words.slice(2), ['twice']).size > 0,
        });
      })
      .with('schedule', () => {
        for (const word of words.slice(1)) schedule.push(wholeFrom(word, 'a worker', 0, MAX_WORKERS - 1));
      })
      .with(P.union(...SETTING_KEYWORDS), () => {
        settings = withSettingLine(settings, words);
      })
      .exhaustive();
  });
  if (spaces.length === 0) throw badInput('there is no space and no object');
  const graph = { spaces: spaces.map(closed), roots };
  try {
    layOut(graph);
  } catch (error) {
    const line = error instanceof OracleError && lineOfPlace.get(error.place ?? '');
    throw line ? relocated(error, `line ${line}`) : error;
  }
  return { kind: 'heap', graph, settings, schedule };
}

export function parseSpaceLine(words: readonly string[]): SpaceLine {
  requireUsage(words, 'space ROLE [capacity=WORDS] [dead-ratio=PERCENT]');
  const role = choiceFrom(words[1], 'a space', SPACE_ROLES);
  const attributes = attributesFrom(words.slice(2), ['capacity', 'dead-ratio']);
  const capacity = attributes.get('capacity');
  const ratio = attributes.get('dead-ratio');
  return {
    role,
    capacityWords: capacity === undefined ? undefined : wholeFrom(capacity, 'capacity', 0, MAX_HEAP_WORDS),
    deadRatio: ratio === undefined ? DEFAULT_DEAD_RATIOS[role] : validateDeadRatio(numberFrom(ratio, 'dead-ratio')),
  };
}

export function spaceLine({ role, capacityWords, deadRatio }: SpaceLine): string {
  const capacity = capacityWords === undefined ? '' : ` capacity=${capacityWords}`;
  return `space ${role}${capacity}${deadRatio === DEFAULT_DEAD_RATIOS[role] ? '' : ` dead-ratio=${deadRatio}`}`;
}

function closed({ role, deadRatio, objects, usedWords, capacityWords = usedWords }: OpenSpace): GraphSpace {
  return { role, deadRatio, objects, freeWords: capacityWords - usedWords };
}

function addObject(space: OpenSpace, [, name, ...rest]: readonly string[]): void {
  if (name === undefined || name.includes(',') || targetFrom(name) === null) {
    throw badInput(`an object needs a name that has no comma and is not null, found ${quote(name ?? '')}`);
  }
  const given = attributesFrom(rest, OBJECT_ATTRIBUTES);
  const list = (key: (typeof LISTS)[number]): string[] => given.get(key)?.split(',') ?? [];
  const whole = (key: 'size' | 'at' | 'hash' | 'age', least: number, most: number): number =>
    wholeFrom(given.get(key) ?? String(least), key, least, most);
  for (const flag of FLAGS) if (given.get(flag)) throw badInput(`${flag} takes no value`);
  const bare = graphObject(name, {
    references: list('refs').map(targetFrom),
    data: list('data').map(datumFrom),
    className: given.get('class') ?? null,
    header: { hash: whole('hash', 0, MAX_HASH), locked: given.has('locked'), age: whole('age', 0, MAX_AGE) },
    ...(given.has('weak') && { weak: list('weak').map(targetFrom) }),
    ...(given.has('ephemerons') && { ephemerons: list('ephemerons').map(ephemeronFrom) }),
    ...(given.has('pinned') && { pinned: true }),
    ...(given.has('finalizer') && { finalizer: true }),
  });
  const sizeWords = whole('size', sizeWordsOf(bare), MAX_HEAP_WORDS);
  const offsetWords = given.has('at') ? whole('at', 0, MAX_HEAP_WORDS) : space.usedWords;
  if (offsetWords < space.usedWords) {
    const previous = space.objects[space.objects.length - 1].name;
    throw badInput(`${name} at ${offsetWords} overlaps or precedes ${previous}, which ends at ${space.usedWords}`);
  }
  space.objects.push({ ...bare, blankWords: sizeWords - sizeWordsOf(bare), gapWords: offsetWords - space.usedWords });
  space.usedWords = offsetWords + sizeWords;
  if (space.usedWords > (space.capacityWords ?? MAX_HEAP_WORDS)) {
    throw badInput(
      `${name} ends at word ${space.usedWords}, past the limit of ${space.capacityWords ?? MAX_HEAP_WORDS}`,
    );
  }
}

function targetFrom(word: string): string | null {
  return word.toLowerCase() === 'null' ? null : word;
}

function ephemeronFrom(word: string): Ephemeron<string | null> {
  const names = word.split(':');
  if (names.length !== 2) throw badInput(`an ephemeron is KEY:VALUE, not ${quote(word)}`);
  return { key: targetFrom(names[0]), value: targetFrom(names[1]) };
}

function datumFrom(word: string): Datum {
  return word.startsWith('&') ? { addressOf: word.slice(1) } : wholeFrom(word, 'a data word', -(2 ** 31), 2 ** 31 - 1);
}

/** The lines that `parseHeap` reads back as the same case. */
export function heapLines({ graph, settings, schedule }: HeapCase): string[] {
  return [
    ...settingLines(settings),
    ...(schedule.length > 0 ? [`schedule ${schedule.join(' ')}`] : []),
    ...graph.spaces.flatMap(spaceLines),
    ...graph.roots.map((root) => `root ${root.target}${root.registeredTwice ? ' twice' : ''}`),
  ];
}

function spaceLines(space: GraphSpace): string[] {
  let usedWords = 0;
  const lines = space.objects.map((object) => {
    const offsetWords = usedWords + object.gapWords;
    usedWords = offsetWords + sizeWordsOf(object);
    return objectLine(object, offsetWords);
  });
  const capacityWords = space.freeWords > 0 ? usedWords + space.freeWords : undefined;
  return [spaceLine({ ...space, capacityWords }), ...lines];
}

function objectLine(object: GraphObject, offsetWords: number): string {
  const { name, references, weak = [], ephemerons = [], data, className, header } = object;
  const showDatum = (datum: Datum): string => (typeof datum === 'number' ? String(datum) : `&${datum.addressOf}`);
  return [
    `object ${name}`,
    references.length > 0 && `refs=${references.map(String).join(',')}`,
    weak.length > 0 && `weak=${weak.map(String).join(',')}`,
    ephemerons.length > 0 && `ephemerons=${ephemerons.map(({ key, value }) => `${key}:${value}`).join(',')}`,
    data.length > 0 && `data=${data.map(showDatum).join(',')}`,
    object.blankWords > 0 && `size=${sizeWordsOf(object)}`,
    object.gapWords > 0 && `at=${offsetWords}`,
    className !== null && `class=${className}`,
    header.hash > 0 && `hash=${header.hash}`,
    header.age > 0 && `age=${header.age}`,
    header.locked && 'locked',
    object.pinned && 'pinned',
    object.finalizer && 'finalizer',
  ]
    .filter(Boolean)
    .join(' ');
}
