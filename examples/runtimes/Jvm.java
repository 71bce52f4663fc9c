// The JVM, with whichever collector its flags choose. It needs JDK 16 or newer.
//
//   javac -d jvm examples/runtimes/Jvm.java
//   npx heap-oracle check --exec 'java -XX:+UseG1GC -Xmx256m -Xmn4m -Xlog:disable -cp jvm Jvm'
import com.sun.management.HotSpotDiagnosticMXBean;
import java.io.*;
import java.lang.management.*;
import java.lang.ref.*;
import java.nio.*;
import java.util.*;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import java.util.stream.Stream;

public class Jvm {
  static final int NULL_ROOT = -1, ANY = -1, EXPECTS_NULL = -2;
  static final int VALUE = 0, NULL = 1, END = 3, FREED = 4, FINALIZED = 5;

  static class Node {
    Node[] references;
    int[] words;
    WeakReference<Node> target;
    Watch watch;
  }

  /** The collector clears this when its object dies, which is all that a Cleaner waits for. */
  static class Watch extends PhantomReference<Node> {
    final int id;
    boolean hasFinalizer;

    Watch(Node node) {
      super(node, null);
      id = node.words[0];
    }
  }

  static final List<GarbageCollectorMXBean> collectors = ManagementFactory.getGarbageCollectorMXBeans();
  static final String name = Stream.of("Serial", "Parallel", "G1", "Z", "Shenandoah").filter(Jvm::isInUse).findFirst().orElseThrow();
  /** These two collect while the program runs, and in JDK 17 have no generations. */
  static final boolean isConcurrent = name.equals("Z") || name.equals("Shenandoah");

  static Node[] roots = new Node[32];
  static List<Watch> watches = new ArrayList<>();
  static CompletableFuture<Void> cycle = CompletableFuture.completedFuture(null);
  static volatile Object garbage;

  static boolean isInUse(String collector) {
    var flags = ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class);
    return flags.getVMOption("Use" + collector + "GC").getValue().equals("true");
  }

  static Node held(int root) {
    return root == NULL_ROOT ? null : roots[root];
  }

  static Node allocate(int id, int references, int words) {
    Node node = new Node();
    node.references = new Node[references];
    node.words = new int[words];
    node.words[0] = id;
    watches.add(node.watch = new Watch(node));
    return node;
  }

  static void collect() throws InterruptedException {
    cycle.join();
    // Cleared references stay on a list until a thread of the JVM has seen them. If it lags, the gauge shows a leak.
    var seen = new ReferenceQueue<Object>();
    var sentinel = new PhantomReference<>(new Object(), seen);
    System.gc();
    seen.remove();
    Reference.reachabilityFence(sentinel);
    watches.removeIf(watch -> {
      if (!watch.refersTo(null)) return false;
      if (watch.hasFinalizer) record(FINALIZED, watch.id);
      record(FREED, watch.id);
      return true;
    });
  }

  /** No call asks for a young collection, so this fills the young generation. */
  static void minor() {
    for (long before = collections(); collections() == before; ) garbage = new byte[65_536];
  }

  static long collections() {
    return collectors.stream().mapToLong(GarbageCollectorMXBean::getCollectionCount).sum();
  }

  /** Starts a cycle if none is under way, and lets it run beside the program. */
  static void step(int work) {
    if (cycle.isDone()) cycle = CompletableFuture.runAsync(System::gc);
    LockSupport.parkNanos(1000L * work);
  }

  /** Gives -1 for null. */
  static long perform(int code, int[] o) throws InterruptedException {
    switch (code) {
      case 64 -> roots[o[0]] = allocate(o[1], o[2], o[3]);
      case 65 -> roots[o[0]] = held(o[1]);
      case 66 -> roots[o[0]].references[o[1]] = held(o[2]);
      case 67 -> roots[o[0]] = roots[o[1]].references[o[2]];
      case 68 -> roots[o[0]].words[o[1]] = o[2];
      case 69 -> { return roots[o[0]] == null ? -1 : roots[o[0]].words[o[1]]; }
      case 70 -> collect();
      case 71 -> minor();
      case 72 -> step(o[0]);
      case 73 -> {
        Node weak = allocate(o[1], 0, 1);
        weak.target = new WeakReference<>(roots[o[2]]);
        roots[o[0]] = weak;
      }
      case 74 -> roots[o[0]] = roots[o[1]].target.get();
      case 77 -> roots[o[0]].watch.hasFinalizer = true;
      case 81 -> { return System.identityHashCode(roots[o[0]]); }
      case 83 -> { return Runtime.getRuntime().totalMemory() - Runtime.getRuntime().freeMemory(); }
      default -> throw new IllegalArgumentException("no method has the code " + code);
    }
    return code == 64 || code == 73 ? 1 : 0;
  }

  // The rest is the protocol.

  static final DataInputStream in = new DataInputStream(new BufferedInputStream(System.in));
  static final PrintStream out = new PrintStream(new BufferedOutputStream(new FileOutputStream(FileDescriptor.out)));
  static final ByteBuffer record = ByteBuffer.allocate(12).order(ByteOrder.LITTLE_ENDIAN);

  static void record(int kind, long value) {
    out.write(record.putInt(0, kind).putLong(4, value).array(), 0, 12);
  }

  static void runScript(int length, boolean isCareful) throws IOException, InterruptedException {
    IntBuffer words = ByteBuffer.wrap(in.readNBytes(4 * length)).order(ByteOrder.LITTLE_ENDIAN).asIntBuffer();
    int[] operands = new int[5];
    for (long flushedAt = System.nanoTime(); words.hasRemaining(); ) {
      if (isCareful || System.nanoTime() - flushedAt > 20_000_000) {
        out.flush();
        flushedAt = System.nanoTime();
      }
      int head = words.get(), expected = words.get();
      words.get(operands, 0, (head >> 8) - 1);
      long answer = perform(head & 255, operands);
      record(answer < 0 ? NULL : VALUE, Math.max(answer, 0));
      if (expected != ANY && expected != (answer < 0 ? EXPECTS_NULL : answer)) break;
    }
    record(END, 0);
  }

  @SuppressWarnings("deprecation") // readLine takes bytes for characters, and the protocol is ASCII
  public static void main(String[] arguments) throws IOException, InterruptedException {
    for (String line; (line = in.readLine()) != null; out.flush()) {
      String[] request = line.split(" ");
      switch (request[0]) {
        case "hello" -> out.print("heap-oracle 1 gc\nname jvm-" + name.toLowerCase() + "\n"
            + "offers script reset allocate copy store load write read collect " + (isConcurrent ? "step" : "minor") + "\n"
            + "offers allocate-weak deref set-finalizer hash used-bytes\n"
            + "limit max-roots 32\nlimit max-references 600\nlimit max-data 600\nlimit reclaims-within 1\nready\n");
        case "reset" -> {
          roots = new Node[32];
          watches = new ArrayList<>();
          out.print("ok\n");
        }
        case "script" -> runScript(Integer.parseInt(request[1]), request[3].equals("1"));
        default -> throw new IllegalArgumentException("unknown request " + line);
      }
    }
  }
}
