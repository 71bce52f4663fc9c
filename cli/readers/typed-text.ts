import { badInput } from '../../spec/errors.js';
import { eachLine, type Input, textOf } from './input.js';
import { LIMITS, overLimit, requireRoom } from './limits.js';

const LINES_IN_PAGE = 4096;
/** A counterexample's values beside its lines. */
const SPARE_VALUES = 1000;

/** Counts what typed lines would become, which is many times quicker and smaller than parsing them. */
class Census {
  private readonly counts = { steps: 0, objects: 0, references: 0, numbers: 0 };

  add(line: string): void {
    const { counts } = this;
    const keyword = /^\s*(?:(object\s)|(schedule\s)|[^\s#])/i.exec(line);
    if (!keyword) return;
    if (keyword[2]) counts.numbers += line.trim().split(/\s+/).length;
    if (!keyword[1]) return void counts.steps++;
    if (++counts.objects > LIMITS.objects) throw overLimit('objects');
    for (const [, key, list] of line.split('#', 1)[0].matchAll(/\s(refs|weak|ephemerons|data)=(\S+)/gi)) {
      let items = 1;
      for (let at = list.indexOf(','); at >= 0; at = list.indexOf(',', at + 1)) items += 1;
      counts[key.toLowerCase() === 'data' ? 'numbers' : 'references'] += items;
    }
    if (counts.references > LIMITS.references) throw overLimit('references');
  }

  end(): void {
    requireRoom(this.counts);
  }
}

/** For the formats that people type, in which a byte that is no text can only be a mistake. Limits come before parsing. */
export async function typedLines(input: Input): Promise<Iterable<string>> {
  const census = new Census();
  // Joined, since a string for each line would take several times the room of its text.
  const pages: string[] = [];
  let page: string[] = [];
  let characters = 0;
  await eachLine(input, (line, number) => {
    characters += line.length;
    if (characters > LIMITS.typedCharacters) throw overLimit('typedCharacters');
    if (number > LIMITS.steps) throw overLimit('steps');
    if (/[\0\uFFFD]/.test(line) && /^[^#]*[\0\uFFFD]/.test(line)) throw badInput('this is not text in UTF-8 or UTF-16');
    census.add(line);
    if (page.push(line) < LINES_IN_PAGE) return;
    pages.push(page.join('\n'));
    page = [];
  });
  census.end();
  return (function* () {
    for (let text = pages.shift(); text !== undefined; text = pages.shift()) yield* text.split('\n');
    yield* page;
  })();
}

/** The text of a counterexample, once it is known that `JSON.parse` and the parser of its case can take it. */
export async function counterexampleText(input: Input): Promise<string> {
  let whole = '';
  const shape = new JsonShape();
  for await (const text of textOf(input)) {
    whole += text;
    if (whole.length > LIMITS.typedCharacters) throw overLimit('typedCharacters');
    shape.add(text);
  }
  requireRoom({ steps: Math.max(0, shape.values - SPARE_VALUES) });
  const census = new Census();
  for (const line of linesIn(whole)) if (typeof line === 'string') census.add(line);
  census.end();
  return whole;
}

/** What is wrong with the file is for its parser to say. */
function linesIn(text: string): unknown[] {
  try {
    const { lines } = JSON.parse(text).case;
    return Array.isArray(lines) ? lines : [];
  } catch {
    return [];
  }
}

const [QUOTE, BACKSLASH, COMMA, ...BRACKETS] = [...'"\\,[{]}'].map((character) => character.charCodeAt(0));

class JsonShape {
  values = 0;
  private depth = 0;
  private isInString = false;
  private isEscaped = false;

  add(text: string): void {
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (this.isEscaped) this.isEscaped = false;
      else if (code === QUOTE) this.isInString = !this.isInString;
      else if (this.isInString) this.isEscaped = code === BACKSLASH;
      else if (code === COMMA) this.values += 1;
      else if (code === BRACKETS[2] || code === BRACKETS[3]) this.depth -= 1;
      else if (code === BRACKETS[0] || code === BRACKETS[1]) {
        this.values += 1;
        if (++this.depth > LIMITS.nesting) throw overLimit('nesting');
      }
    }
    if (this.values > LIMITS.steps + SPARE_VALUES) throw overLimit('steps');
  }
}
