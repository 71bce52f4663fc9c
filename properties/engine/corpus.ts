import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { caseText, parseCase } from '../../spec/case.js';
import { OracleError } from '../../spec/errors.js';
import type { Corpus } from './guide.js';
import { systemCause, writeWhole } from './store.js';

const digestOf = (text: string, length: number): string =>
  createHash('sha256').update(text).digest('hex').slice(0, length);

/** Typed cases, each in a file that is named for its text, so that the corpora of several runs merge by copying. */
export function corpusIn(folder: string, onTrouble: (message: string) => void): Corpus {
  const folderOf = (subject: string): string =>
    join(folder, 'corpus', `${subject.replace(/[^\w-]+/g, '_').slice(-40)}-${digestOf(subject, 4)}`);
  const causeOf = (error: unknown): string =>
    error instanceof OracleError ? error.message : systemCause(error as Error);
  let canWrite = true;
  return {
    load(subject, kind) {
      const names = existsSync(folderOf(subject))
        ? readdirSync(folderOf(subject)).filter((name) => name.endsWith(`.${kind}`))
        : [];
      return names.sort().flatMap((name) => {
        const file = join(folderOf(subject), name);
        try {
          return [parseCase(kind, readFileSync(file, 'utf8'))];
        } catch (error) {
          onTrouble(`${file} was not tried: ${causeOf(error)}`);
          return [];
        }
      });
    },
    add(subject, subjectCase) {
      const text = `${caseText(subjectCase).join('\n')}\n`;
      try {
        if (canWrite) writeWhole(join(folderOf(subject), `${digestOf(text, 12)}.${subjectCase.kind}`), text);
      } catch (error) {
        canWrite = false;
        onTrouble(causeOf(error));
      }
    },
  };
}
