import { JSONParser, TokenType } from '@streamparser/json';
import { z } from 'zod';
import { type Ephemeron, type Fields, fieldsOf } from '../../spec/compaction/fields.js';
import { type Graph, graphObject } from '../../spec/compaction/graph.js';
import { DEFAULT_DEAD_RATIOS, HEADER_WORDS } from '../../spec/compaction/heap.js';
import { validated } from '../../spec/counterexample.js';
import { badInput, OracleError, within } from '../../spec/errors.js';
import { type Input, textOf } from './input.js';
import { LIMITS, overLimit, requireRoom } from './limits.js';

export const WORD_BYTES = 4;

const count = z.number().int().nonnegative();
const headerSchema = z.object({
  meta: z.object({
    node_fields: z.array(z.string()).max(64),
    edge_fields: z.array(z.string()).max(64),
    edge_types: z.array(z.unknown()),
  }),
  node_count: count.optional(),
  edge_count: count.optional(),
});

type Header = z.infer<typeof headerSchema>;

interface Snapshot {
  header?: Header;
  readonly nodes: number[];
  readonly edges: number[];
  /** By the number of the string that names their edges. */
  readonly weakMapEntries: Map<number, { readonly keyId: number; readonly tableId: number }>;
}

/** For a WeakMap entry, V8 draws an edge of this name to the value from the key, and another from the table. */
const WEAK_MAP_ENTRY = /^\d+ \/ part of key \(.*? @(\d+)\) -> value \(.*\) pair in WeakMap \(table @(\d+)\)$/s;
const LONGEST_EDGE_NAME = 4096;

/** One object for each node, in the order of node ids, named `@id` as DevTools shows it. The first node is the root. */
export async function readV8Snapshot(input: Input, followsWeak = false): Promise<Graph> {
  const { header, nodes, edges, weakMapEntries } = await parse(input, followsWeak);
  if (!header) throw badInput('this is JSON, but no V8 heap snapshot: it has no "snapshot" with a "meta"');
  const node = table(nodes, header.meta.node_fields, 'nodes', header.node_count);
  const edge = table(edges, header.meta.edge_fields, 'edges', header.edge_count);
  const [idOf, bytesOf, edgeCountOf] = ['id', 'self_size', 'edge_count'].map(node.column);
  const [typeOf, targetOf] = ['type', 'to_node'].map(edge.column);
  const typeNames = within('edge_types', () =>
    validated(z.array(z.string()), header.meta.edge_types[header.meta.edge_fields.indexOf('type')]),
  );
  if (node.rows === 0) throw badInput('it has no nodes');
  requireRoom({ objects: node.rows, references: edge.rows });

  const order = Array.from({ length: node.rows }, (_, row) => row).sort((left, right) => idOf(left) - idOf(right));
  const names: string[] = new Array(node.rows);
  // Some embedders give several nodes one id.
  order.forEach((row, position) => {
    names[row] =
      position > 0 && idOf(order[position - 1]) === idOf(row) ? `@${idOf(row)}-${position}` : `@${idOf(row)}`;
  });
  const nameIndexOf = weakMapEntries.size > 0 ? edge.column('name_or_index') : undefined;
  const nodeNames = new Set(nameIndexOf && names);
  let nextEdge = 0;
  const objects = names.map((name, row) => {
    const references: string[] = [];
    const weak: string[] = [];
    const ephemerons: Ephemeron<string>[] = [];
    const end = nextEdge + edgeCountOf(row);
    if (end > edge.rows) throw badInput(`its edges run past the ${edge.rows} that there are`, `node ${name}`);
    for (; nextEdge < end; nextEdge++) {
      const type = typeNames[typeOf(nextEdge)];
      const target = names[targetOf(nextEdge) / header.meta.node_fields.length];
      if (type === undefined)
        throw badInput(`edge ${nextEdge} has the unknown type ${typeOf(nextEdge)}`, `node ${name}`);
      if (target === undefined)
        throw badInput(`dangling reference: no node starts at ${targetOf(nextEdge)}`, `node ${name}`);
      const entry = type === 'internal' && nameIndexOf ? weakMapEntries.get(nameIndexOf(nextEdge)) : undefined;
      if (entry && nodeNames.has(`@${entry.keyId}`)) {
        if (entry.tableId === idOf(row)) ephemerons.push({ key: `@${entry.keyId}`, value: target });
      } else if (type === 'weak') weak.push(target);
      else if (type !== 'shortcut' || row === 0) references.push(target);
    }
    return sizedObject(
      name,
      followsWeak ? withWeakEdges(references, weak, ephemerons) : { references },
      bytesOf(row),
      row + 1,
    );
  });
  if (nextEdge !== edge.rows) throw badInput(`its nodes have ${nextEdge} edges, and it lists ${edge.rows}`);
  const space = {
    role: 'old',
    deadRatio: DEFAULT_DEAD_RATIOS.old,
    freeWords: 0,
    objects: order.map((row) => objects[row]),
  } as const;
  return { spaces: [space], roots: [{ target: names[0], registeredTwice: false }] };
}

/** A WeakMap's table also has a weak edge to each key and value, which are the slots of its ephemerons over again. */
function withWeakEdges(references: string[], edges: string[], ephemerons: Ephemeron<string>[]): Fields<string> {
  const paired = new Set(ephemerons.flatMap(({ key, value }) => [key, value]));
  const weak = edges.filter((target) => !paired.has(target));
  return { references, ...(weak.length > 0 && { weak }), ...(ephemerons.length > 0 && { ephemerons }) };
}

/** At least header plus slots. If there is room, the first data word is `tag`, so that a wrong copy shows. */
export function sizedObject(
  name: string,
  fields: Fields<string | null>,
  bytes: number,
  tag: number,
): ReturnType<typeof graphObject> {
  const dataWords = Math.ceil(bytes / WORD_BYTES) - HEADER_WORDS - fieldsOf(fields).length;
  return graphObject(name, dataWords > 0 ? { ...fields, data: [tag], blankWords: dataWords - 1 } : fields);
}

/** A flat array as rows, whose columns are found by the names in the snapshot's own meta. */
function table(
  values: readonly number[],
  fields: readonly string[],
  what: string,
  declared: number | undefined,
): { rows: number; column: (field: string) => (row: number) => number } {
  const rows = values.length / fields.length;
  if (!Number.isInteger(rows) || rows !== (declared ?? rows)) {
    throw badInput(`${values.length} numbers are not ${declared ?? 'whole'} rows of ${fields.length} fields`, what);
  }
  return {
    rows,
    column(field) {
      const offset = fields.indexOf(field);
      if (offset < 0) throw badInput(`the meta names no field ${field}`, what);
      return (row) => values[row * fields.length + offset];
    },
  };
}

async function parse(input: Input, readsStrings: boolean): Promise<Snapshot> {
  const snapshot: Snapshot = { nodes: [], edges: [], weakMapEntries: new Map() };
  const parser = new JSONParser({
    paths: ['$.snapshot', '$.nodes.*', '$.edges.*', ...(readsStrings ? ['$.strings.*'] : [])],
    keepStack: false,
    stringBufferSize: 1 << 16,
  });
  let depth = 0;
  let sinceToken = 0;
  let lastOffset = 0;
  parser.onToken = ({ token, offset }) => {
    lastOffset = offset;
    sinceToken = 0;
    if (token === TokenType.RIGHT_BRACE || token === TokenType.RIGHT_BRACKET) depth--;
    else if ((token === TokenType.LEFT_BRACE || token === TokenType.LEFT_BRACKET) && ++depth > LIMITS.nesting)
      throw overLimit('nesting');
  };
  parser.onValue = ({ value, key, stack }) => {
    const list = stack[1]?.key as 'nodes' | 'edges' | 'strings' | undefined;
    if (list === undefined) snapshot.header = headerFrom(value);
    else if (list === 'strings') {
      const entry = typeof value === 'string' && value.length <= LONGEST_EDGE_NAME && WEAK_MAP_ENTRY.exec(value);
      if (entry) snapshot.weakMapEntries.set(Number(key), { keyId: Number(entry[1]), tableId: Number(entry[2]) });
    } else if (!Number.isSafeInteger(value) || (value as number) < 0)
      throw badInput('expected a whole number', `${list}[${snapshot[list].length}]`);
    else if (snapshot[list].push(value as number) > 4 * LIMITS.references)
      throw overLimit(list === 'nodes' ? 'objects' : 'references');
  };
  try {
    for await (const text of textOf(input)) {
      sinceToken += text.length;
      if (sinceToken > LIMITS.stringBytes) throw overLimit('stringBytes');
      if (!parser.isEnded) parser.write(text);
      else if (text.trim() !== '') throw new Error('there is more after its end');
    }
  } catch (error) {
    const isOurs = error instanceof OracleError || (error as NodeJS.ErrnoException).errno !== undefined;
    throw isOurs ? error : badInput(`this is not valid JSON (${(error as Error).message})`, `near byte ${lastOffset}`);
  }
  if (!parser.isEnded) throw badInput('the JSON is cut off');
  return snapshot;
}

/** The header comes first, so a heap that is too large is refused before the rest is read. */
function headerFrom(value: unknown): Header {
  const header = within('snapshot', () => validated(headerSchema, value));
  const { node_count: nodes = 0, edge_count: edges = 0 } = header;
  requireRoom({ objects: nodes, references: edges });
  return header;
}
