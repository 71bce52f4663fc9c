import { match, P } from 'ts-pattern';
import {
  ALLOCATOR_OPERATIONS,
  type AllocatorOperation,
  isAllocatorType,
  operandsOf,
  parseAllocatorOperation,
  sizeFrom,
} from '../allocator/operations.js';
import { badInput } from '../errors.js';
import { MOST_UNROLLED_STEPS, unrolledLength } from '../repeat.js';
import { choiceFrom, forEachLine, kebabCase, numberFrom, requireUsage, showNumber, type Text } from '../words.js';
import { CONFIG_KEYS, configWith, DEFAULT_CONFIG, isChoice, type MemoryConfig, validateSetting } from './config.js';
import type { Operation, Trace, TraceStep } from './trace.js';

export { sizeFrom };

const USAGES: Readonly<Record<Operation['type'], string>> = {
  malloc: 'malloc OBJECT BYTES [on|in CLOCK|REGION]',
  realloc: 'realloc OBJECT BYTES',
  free: 'free OBJECT',
  read: 'read OBJECT',
  write: 'write OBJECT',
  finalizer: 'finalizer OBJECT [veto]',
  refresh: 'refresh OBJECT EXTENSION [CLOCK]',
  'refresh-region': 'refresh-region REGION EXTENSION [CLOCK]',
  tick: 'tick [CLOCK]',
  collect: 'collect',
  clock: 'clock NAME',
  'unregister-clock': 'unregister-clock CLOCK',
  region: 'region NAME',
  'unregister-region': 'unregister-region REGION',
  thread: 'thread NAME',
  block: 'block',
  resume: 'resume',
  end: 'end',
};

export const OPERATION_TYPES = Object.keys(USAGES) as Operation['type'][];
const STEP_TYPES = [...OPERATION_TYPES, ...Object.keys(ALLOCATOR_OPERATIONS)] as TraceStep['type'][];
const MOST_NESTED = 8;

/** Reads the typed form of a trace, described in docs/reference/formats.md. `onStep` is told the line of each step. */
export function parseTrace(text: Text, onStep?: (line: number) => void): Trace {
  const given: Partial<Record<keyof MemoryConfig, number | string>> = {};
  const operations: TraceStep[] = [];
  const repeats: number[] = [];
  forEachLine(text, (words, line) => {
    if (words[0].toLowerCase() !== 'config') {
      const { type } = operations[operations.push(parseOperation(words)) - 1];
      if (type === 'repeat' && repeats.push(line) > MOST_NESTED)
        throw badInput(`repeats may be nested ${MOST_NESTED} deep`);
      if (type === 'done' && !repeats.pop()) throw badInput('there is no repeat for this done');
      onStep?.(line);
      return;
    }
    if (operations.length > 0) throw badInput('config lines come before the first operation');
    requireUsage(words, 'config SETTING VALUE');
    const names = CONFIG_KEYS.map(kebabCase);
    const key = CONFIG_KEYS[names.indexOf(choiceFrom(words[1], 'a setting', names))];
    given[key] = settingFrom(key, words[2]);
  });
  if (repeats.length > 0) throw badInput('there is no done for this repeat', `line ${repeats[0]}`);
  if (operations.some(({ type }) => type === 'repeat') && !((unrolledLength(operations) ?? 0) <= MOST_UNROLLED_STEPS))
    throw badInput(`its repeats come to more than ${MOST_UNROLLED_STEPS.toLocaleString('en-US')} steps`);
  return { kind: 'trace', config: configWith(given as Partial<MemoryConfig>), operations };
}

export function settingFrom(key: keyof MemoryConfig, word: string): number | string {
  const value = isChoice(key) ? word.toLowerCase() : numberFrom(word, kebabCase(key));
  validateSetting(key, value);
  return value;
}

export function parseOperation(words: readonly string[]): TraceStep {
  if (words[0].endsWith(':')) {
    if (words.length === 1 || words[1].endsWith(':')) throw badInput('an operation must follow the name of a thread');
    return { ...parseOperation(words.slice(1)), thread: words[0].slice(0, -1) };
  }
  const [first, name, amount, third, fourth] = words;
  const type = choiceFrom(first, 'an operation', STEP_TYPES);
  if (isAllocatorType(type)) return parseAllocatorOperation(type, words);
  requireUsage(words, USAGES[type]);
  // Nearly every line of a log is one of these, and the match below would take longer than checking it.
  if (type === 'free') return { type, object: name };
  if (type === 'realloc' || (type === 'malloc' && third === undefined))
    return { type, object: name, size: sizeFrom(amount) };
  const on = (clock: string | undefined): { clock?: string } => (clock === undefined ? {} : { clock });
  return match(type)
    .returnType<Operation>()
    .with('malloc', (type) => {
      const operation = { type, object: name, size: sizeFrom(amount) };
      const place = choiceFrom(third, 'the word after the size', ['on', 'in']);
      requireUsage(words, `malloc OBJECT BYTES ${place} ${place === 'on' ? 'CLOCK' : 'REGION'}`);
      return place === 'on' ? { ...operation, clock: fourth } : { ...operation, region: fourth };
    })
    .with('read', 'write', (type) => ({ type, object: name }))
    .with('refresh', (type) => ({ type, object: name, extension: numberFrom(amount, 'an extension'), ...on(third) }))
    .with('tick', (type) => ({ type, ...on(name) }))
    .with('finalizer', (type) => ({
      type,
      object: name,
      veto: amount !== undefined && !!choiceFrom(amount, 'the last word', ['veto']),
    }))
    .with('refresh-region', (type) => ({
      type,
      region: name,
      extension: numberFrom(amount, 'an extension'),
      ...on(third),
    }))
    .with('clock', 'unregister-clock', (type) => ({ type, clock: name }))
    .with('region', 'unregister-region', (type) => ({ type, region: name }))
    .with('thread', (type) => ({ type, name }))
    .with('collect', 'block', 'resume', 'end', (type) => ({ type }))
    .exhaustive();
}

export function operationLine(step: TraceStep): string {
  const operands = isAllocatorType(step.type)
    ? operandsOf(step as AllocatorOperation)
    : shortTermOperands(step as Operation);
  const prefix = step.thread === undefined ? undefined : `${step.thread}:`;
  return [prefix, step.type, ...operands].filter((word) => word !== undefined).join(' ');
}

function shortTermOperands(operation: Operation): unknown[] {
  return match(operation)
    .with({ type: 'malloc' }, ({ object, size, clock, region }) => [
      object,
      size,
      clock && `on ${clock}`,
      region && `in ${region}`,
    ])
    .with({ type: P.union('free', 'read', 'write') }, ({ object }) => [object])
    .with({ type: 'refresh' }, ({ object, extension, clock }) => [object, extension, clock])
    .with({ type: P.union('tick', 'clock', 'unregister-clock') }, ({ clock }) => [clock])
    .with({ type: 'realloc' }, ({ object, size }) => [object, size])
    .with({ type: 'finalizer' }, ({ object, veto }) => [object, veto ? 'veto' : undefined])
    .with({ type: 'refresh-region' }, ({ region, extension, clock }) => [region, extension, clock])
    .with({ type: P.union('region', 'unregister-region') }, ({ region }) => [region])
    .with({ type: 'thread' }, ({ name }) => [name])
    .with({ type: P.union('collect', 'block', 'resume', 'end') }, () => [])
    .exhaustive();
}

/** One line for each setting that differs from its default. */
export function configLines(config: MemoryConfig): string[] {
  return CONFIG_KEYS.filter((key) => config[key] !== DEFAULT_CONFIG[key]).map(
    (key) => `config ${kebabCase(key)} ${isChoice(key) ? config[key] : showNumber(config[key])}`,
  );
}
