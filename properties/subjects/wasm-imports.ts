/** An import of a WebAssembly module, with the type that Node's own list leaves out. */
export type Import = { readonly module: string; readonly name: string } & (
  | { readonly kind: 'function' | 'tag' }
  | { readonly kind: 'memory'; readonly type: WebAssembly.MemoryDescriptor }
  | { readonly kind: 'table'; readonly type: WebAssembly.TableDescriptor }
  | { readonly kind: 'global'; readonly type: WebAssembly.GlobalDescriptor }
);

// The binary format of the core specification, chapter 5.
const HEADER_BYTES = 8;
const IMPORT_SECTION = 2;
const VALUE_TYPES: Readonly<Record<number, WebAssembly.ValueType>> = {
  127: 'i32',
  126: 'i64',
  125: 'f32',
  124: 'f64',
  112: 'anyfunc',
  111: 'externref',
};

class Cursor {
  constructor(
    private readonly bytes: Buffer,
    public at: number,
  ) {}

  number(): number {
    for (let [value, scale] = [0, 1]; ; scale *= 128) {
      const byte = this.bytes[this.at++];
      value += (byte & 127) * scale;
      if (!(byte >= 128)) return value;
    }
  }

  text(): string {
    const length = this.number();
    this.at += length;
    return this.bytes.toString('utf8', this.at - length, this.at);
  }

  limits(): WebAssembly.MemoryDescriptor {
    const [flags, initial] = [this.number(), this.number()];
    return { initial, maximum: flags & 1 ? this.number() : undefined, shared: (flags & 2) !== 0 };
  }
}

/** Of a module that has been found valid. */
export function importsIn(bytes: Buffer): Import[] {
  const cursor = new Cursor(bytes, HEADER_BYTES);
  while (cursor.at < bytes.length) {
    const [id, length] = [cursor.number(), cursor.number()];
    if (id === IMPORT_SECTION) return Array.from({ length: cursor.number() }, () => nextImport(cursor));
    cursor.at += length;
  }
  return [];
}

function nextImport(cursor: Cursor): Import {
  const names = { module: cursor.text(), name: cursor.text() };
  const kind = (['function', 'table', 'memory', 'global', 'tag'] as const)[cursor.number()];
  if (kind === 'memory') return { ...names, kind, type: cursor.limits() };
  const first = cursor.number();
  if (kind === 'table')
    return { ...names, kind, type: { element: VALUE_TYPES[first] as WebAssembly.TableKind, ...cursor.limits() } };
  if (kind === 'global') return { ...names, kind, type: { value: VALUE_TYPES[first], mutable: cursor.number() === 1 } };
  if (kind === 'tag') cursor.number();
  return { ...names, kind };
}

/** The bytes of data that a relocatable module needs at its `__memory_base`, by the conventions of dynamic linking. */
export function relocatedDataBytes(module: WebAssembly.Module): number {
  const [section] = WebAssembly.Module.customSections(module, 'dylink.0');
  if (!section) return 0;
  const cursor = new Cursor(Buffer.from(section), 0);
  const [isMemoryInfo] = [cursor.number() === 1, cursor.number()];
  return isMemoryInfo ? cursor.number() : 0;
}
