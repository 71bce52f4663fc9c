import { match } from 'ts-pattern';
import { choiceFrom, kebabCase, numberFrom, requireUsage, showNumber } from '../words.js';
import { type CollectorSettings, DEFAULT_SETTINGS, ROOT_POLICIES } from './heap.js';
import { settingsWith } from './validate.js';

export const SETTING_KEYWORDS = ['root-policy', 'overflow-bound', 'workers', 'block-words'] as const;

/** Applies one line such as `overflow-bound 3`. Heaps and programs share these lines. */
export function withSettingLine(settings: CollectorSettings, words: readonly string[]): CollectorSettings {
  const keyword = choiceFrom(words[0], 'a setting', SETTING_KEYWORDS);
  requireUsage(words, `${keyword} VALUE`);
  const change = match(keyword)
    .with('root-policy', () => ({ rootPolicy: choiceFrom(words[1], keyword, ROOT_POLICIES) }))
    .with('overflow-bound', () => ({ overflowBound: numberFrom(words[1], keyword) }))
    .with('workers', () => ({ workers: numberFrom(words[1], keyword) }))
    .with('block-words', () => ({ blockWords: numberFrom(words[1], keyword) }))
    .exhaustive();
  return settingsWith({ ...settings, ...change });
}

/** One line for each setting that differs from its default. */
export function settingLines(settings: CollectorSettings): string[] {
  return (Object.keys(DEFAULT_SETTINGS) as (keyof CollectorSettings)[])
    .filter((key) => settings[key] !== DEFAULT_SETTINGS[key])
    .map((key) => {
      const value = settings[key];
      return `${kebabCase(key)} ${typeof value === 'number' ? showNumber(value) : value}`;
    });
}
