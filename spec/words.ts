import { badInput, quote, relocated } from './errors.js';

/** The lexical rules of every typed format: words between blanks, `#` to the end of the line is a comment. */
export function wordsOf(line: string): string[] {
  const comment = line.indexOf('#');
  const text = (comment < 0 ? line : line.slice(0, comment)).trim();
  return text === '' ? [] : text.split(/\s+/);
}

export type Text = string | Iterable<string>;

/** Visits each line that has words, and adds its number to any error. */
export function forEachLine(text: Text, visit: (words: string[], line: number) => void): void {
  let number = 0;
  for (const line of typeof text === 'string' ? text.split(/\r\n?|\n/) : text) {
    number += 1;
    try {
      const words = wordsOf(line);
      if (words.length > 0) visit(words, number);
    } catch (error) {
      throw relocated(error, `line ${number}`);
    }
  }
}

export function numberFrom(word: string, what: string): number {
  if (/^(inf|infinity|∞)$/i.test(word)) return Number.POSITIVE_INFINITY;
  if (!/^([+-]?\d+(\.\d+)?(e[+-]?\d+)?|0x[\da-f]+)$/i.test(word)) {
    throw badInput(`${what} must be a number, not ${quote(word)}`);
  }
  return Number(word);
}

export function showNumber(value: number): string {
  return value === Number.POSITIVE_INFINITY ? 'inf' : String(value);
}

export function isWhole(value: number, least: number, most: number): boolean {
  return Number.isInteger(value) && value >= least && value <= most;
}

export function requireWhole(value: number, what: string, least: number, most: number): number {
  if (!isWhole(value, least, most) && value !== most) {
    throw badInput(`${what} must be a whole number from ${least} to ${showNumber(most)}, not ${showNumber(value)}`);
  }
  return value;
}

export function wholeFrom(word: string, what: string, least: number, most: number): number {
  return requireWhole(numberFrom(word, what), what, least, most);
}

export function choiceFrom<T extends string>(word: string, what: string, choices: readonly T[]): T {
  const choice = choices[choices.indexOf(word.toLowerCase() as T)];
  if (choice === undefined) throw badInput(`${what} must be one of ${choices.join(', ')}, not ${quote(word)}`);
  return choice;
}

const WORD_COUNTS = new Map<string, [least: number, most: number]>();

/** Checks a line's length against a usage such as `refresh OBJECT EXTENSION [CLOCK]`. */
export function requireUsage(words: readonly string[], usage: string): void {
  const [least, most] = WORD_COUNTS.get(usage) ?? [usage.split(' [')[0].split(' ').length, usage.split(' ').length];
  if (!WORD_COUNTS.has(usage)) WORD_COUNTS.set(usage, [least, most]);
  if (words.length < least || words.length > most) {
    throw badInput(`expected "${usage}", found ${quote(words.join(' '))}`);
  }
}

/** Reads `key=value` words and bare flags. */
export function attributesFrom<K extends string>(words: readonly string[], keys: readonly K[]): Map<K, string> {
  const attributes = new Map<K, string>();
  for (const word of words) {
    const split = word.includes('=') ? word.indexOf('=') : word.length;
    const key = choiceFrom(word.slice(0, split), 'an attribute', keys);
    if (attributes.has(key)) throw badInput(`${key} is given twice`);
    attributes.set(key, word.slice(split + 1));
  }
  return attributes;
}

export function kebabCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}
