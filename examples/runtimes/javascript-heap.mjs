// The methods of the kind gc that JavaScript itself can express. It refers to nothing outside, so any engine can run it.
export function javascriptHeap() {
  const roots = Array(32).fill(null);
  const finalized = [];
  const finalizers = new FinalizationRegistry((id) => finalized.push(id));
  // An engine shows its identity hash only by finding a key again.
  const hashes = new WeakMap();
  let lastHash = 0;
  const held = (root) => (root === null ? null : roots[root]);
  const layouts = [(count) => Array(count).fill(null), () => ({}), () => Object.create(null)];
  // Nothing returns an object, which its caller might hold on to.
  return {
    takeFinalized: () => finalized.splice(0),
    allocate(root, id, references, words, variant) {
      roots[root] = { words: Array(words).fill(0), references: layouts[variant](references) };
      roots[root].words[0] = id;
    },
    copy(to, from) {
      roots[to] = held(from);
    },
    store(root, index, from) {
      const { references } = roots[root];
      references[Array.isArray(references) ? index : `field${index}`] = held(from);
    },
    load(to, root, index) {
      const { references } = roots[root];
      roots[to] = references[Array.isArray(references) ? index : `field${index}`] ?? null;
    },
    write(root, index, value) {
      roots[root].words[index] = value;
    },
    read: (root, index) => roots[root]?.words[index] ?? null,
    allocateWeak(root, id, target) {
      roots[root] = { words: [id], target: new WeakRef(roots[target]) };
    },
    deref(to, root) {
      roots[to] = roots[root].target.deref() ?? null;
    },
    allocateEphemeron(root, id, key, value) {
      roots[root] = { words: [id], table: new WeakMap().set(roots[key], roots[value]) };
    },
    lookup(to, root, key) {
      roots[to] = roots[root].table.get(roots[key]) ?? null;
    },
    setFinalizer: (root) => finalizers.register(roots[root], roots[root].words[0]),
    hash: (root) => hashes.get(roots[root]) ?? hashes.set(roots[root], ++lastHash).get(roots[root]),
  };
}
