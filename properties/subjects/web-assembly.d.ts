// Node has these, but TypeScript declares them only together with a browser's other globals.
declare namespace WebAssembly {
  type ValueType = 'i32' | 'i64' | 'f32' | 'f64' | TableKind;
  type TableKind = 'anyfunc' | 'externref';
  type MemoryDescriptor = { initial: number; maximum?: number; shared?: boolean };
  type TableDescriptor = { element: TableKind; initial: number; maximum?: number };
  type GlobalDescriptor = { value: ValueType; mutable: boolean };
  type ImportValue = ((...operands: number[]) => unknown) | Memory | Table | Global;
  type Imports = Record<string, Record<string, ImportValue>>;

  class Module {
    constructor(bytes: Uint8Array);
    static exports(module: Module): { name: string; kind: string }[];
    static customSections(module: Module, name: string): ArrayBuffer[];
  }
  class Instance {
    constructor(module: Module, imports: Imports);
    readonly exports: Record<string, unknown>;
  }
  class Memory {
    constructor(descriptor: MemoryDescriptor);
    readonly buffer: ArrayBuffer;
    grow(pages: number): number;
  }
  class Table {
    constructor(descriptor: TableDescriptor);
  }
  class Global {
    constructor(descriptor: GlobalDescriptor, value?: number);
  }
}
