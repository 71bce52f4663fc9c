import { match, P } from 'ts-pattern';
import { badInput } from '../errors.js';
import { choiceFrom, forEachLine, kebabCase, numberFrom, requireUsage, type Text } from '../words.js';
import { DEFAULT_SETTINGS } from './heap.js';
import { parseSpaceLine, spaceLine } from './heap-text.js';
import { emptySpaces, MUTATOR_DEFAULTS, type MutatorOperation, type ProgramCase, type SpaceConfig } from './program.js';
import { SETTING_KEYWORDS, settingLines, withSettingLine } from './settings-text.js';

/** Each operation's operands, in the order of its line. */
const OPERANDS: Readonly<Record<MutatorOperation['type'], readonly string[]>> = {
  new: ['root', 'references', 'data'],
  class: ['root', 'references', 'data'],
  instance: ['root', 'classRoot'],
  load: ['root', 'owner', 'index'],
  store: ['owner', 'index', 'root'],
  copy: ['root', 'from'],
  get: ['owner', 'index'],
  set: ['owner', 'index', 'value'],
  clear: ['root'],
  hash: ['root'],
  lock: ['root'],
  unlock: ['root'],
  weak: ['root', 'target'],
  deref: ['root', 'owner'],
  ephemeron: ['root', 'key', 'target'],
  lookup: ['root', 'owner', 'key'],
  finalizer: ['root'],
  pin: ['root'],
  unpin: ['root'],
  full: [],
  minor: [],
};
const ROOT_OPERANDS = ['root', 'owner', 'from', 'classRoot', 'target', 'key'];
const TYPES = Object.keys(OPERANDS) as MutatorOperation['type'][];
const LIMITS = { roots: 'roots', 'tenuring-age': 'tenuringAge', 'large-words': 'largeWords' } as const;
const KEYWORDS = [...TYPES, 'space', 'roots', 'tenuring-age', 'large-words', ...SETTING_KEYWORDS] as const;

/** Reads the typed form of a mutator program, described in docs/reference/compactor.md. */
export function parseProgram(text: Text): ProgramCase {
  const spaces: SpaceConfig[] = [];
  const limits: Record<keyof typeof MUTATOR_DEFAULTS, number> = { ...MUTATOR_DEFAULTS };
  const operations: MutatorOperation[] = [];
  let settings = DEFAULT_SETTINGS;
  forEachLine(text, (words) => {
    match(choiceFrom(words[0], "a line's first word", KEYWORDS))
      .with('space', () => {
        const { capacityWords, ...space } = parseSpaceLine(words);
        if (capacityWords === undefined) throw badInput("a program's space needs a capacity");
        spaces.push({ ...space, capacityWords });
      })
      .with('roots', 'tenuring-age', 'large-words', (keyword) => {
        requireUsage(words, `${keyword} NUMBER`);
        limits[LIMITS[keyword]] = numberFrom(words[1], keyword);
      })
      .with(P.union(...SETTING_KEYWORDS), () => {
        settings = withSettingLine(settings, words);
      })
      .otherwise((type) => operations.push(parseOperation(type, words)));
  });
  const config = { spaces, ...limits };
  emptySpaces(config);
  return { kind: 'program', config, settings, operations };
}

function parseOperation(type: MutatorOperation['type'], words: readonly string[]): MutatorOperation {
  const operands = OPERANDS[type];
  requireUsage(words, [type, ...operands.map((operand) => operand.toUpperCase())].join(' '));
  const values = operands.map((operand, index) => {
    const word = words[index + 1];
    return [operand, numberFrom(ROOT_OPERANDS.includes(operand) ? word.replace(/^r/i, '') : word, operand)];
  });
  return { type, ...Object.fromEntries(values) };
}

/** In the order of its line. */
export function operandsOf(operation: MutatorOperation): number[] {
  const values: Readonly<Record<string, unknown>> = operation;
  return OPERANDS[operation.type].map((operand) => values[operand] as number);
}

export function mutatorLine(operation: MutatorOperation): string {
  const show = (value: number, index: number): string =>
    `${ROOT_OPERANDS.includes(OPERANDS[operation.type][index]) ? 'r' : ''}${value}`;
  return [operation.type, ...operandsOf(operation).map(show)].join(' ');
}

export function programHeadLines({ config, settings }: ProgramCase): string[] {
  const limits = Object.values(LIMITS).filter((key) => config[key] !== MUTATOR_DEFAULTS[key]);
  return [
    ...settingLines(settings),
    ...limits.map((key) => `${kebabCase(key)} ${config[key]}`),
    ...config.spaces.map(spaceLine),
  ];
}
