import java.io.*;
import java.nio.*;
import java.nio.file.*;
import java.util.*;

/** Builds the graph of a memory image from Java objects, in the same order and with the same garbage, and times System.gc(). */
public class FullCollection {
  static class Node0 { int serial, data; Node0 get(int index) { return null; } void set(int index, Node0 to) {} int count() { return 0; } }
  static class Node1 extends Node0 { Node0 a; Node0 get(int index) { return a; } void set(int index, Node0 to) { a = to; } int count() { return 1; } }
  static class Node2 extends Node1 { Node0 b; Node0 get(int index) { return index < 1 ? a : b; } void set(int index, Node0 to) { if (index < 1) a = to; else b = to; } int count() { return 2; } }
  static class Node3 extends Node2 { Node0 c; Node0 get(int index) { return index < 2 ? super.get(index) : c; } void set(int index, Node0 to) { if (index < 2) super.set(index, to); else c = to; } int count() { return 3; } }
  static class Node4 extends Node3 { Node0 d; Node0 get(int index) { return index < 3 ? super.get(index) : d; } void set(int index, Node0 to) { if (index < 3) super.set(index, to); else d = to; } int count() { return 4; } }

  static final int FIRST_SLOT = 4;
  static Node0 root, garbage;

  public static void main(String[] arguments) throws IOException {
    // Mapped, so that the image itself is not in the heap that is collected.
    var channel = java.nio.channels.FileChannel.open(Path.of(arguments[0]));
    IntBuffer file = channel.map(java.nio.channels.FileChannel.MapMode.READ_ONLY, 0, channel.size()).order(ByteOrder.nativeOrder()).asIntBuffer();
    int top = file.get(1);
    IntBuffer image = file.position(2).slice();
    for (var input = new BufferedReader(new InputStreamReader(System.in)); input.readLine() != null; ) {
      root = null;
      System.gc();
      build(image, top);
      // This collection slides everything into the old space, in order; only then does the garbage die.
      System.gc();
      garbage = null;
      long start = System.nanoTime();
      System.gc();
      System.out.println((System.nanoTime() - start) / 1e6 + " " + Integer.toUnsignedString(checksum()));
    }
  }

  static void build(IntBuffer image, int top) {
    Node0[] nodes = new Node0[top];
    for (int at = 0; at < top; at += FIRST_SLOT + nodes[at].count()) {
      nodes[at] = switch (image.get(image.get(at + 1) + 3)) { case 0 -> new Node0(); case 1 -> new Node1(); case 2 -> new Node2(); case 3 -> new Node3(); default -> new Node4(); };
      nodes[at].serial = image.get(at + 2);
    }
    for (int at = 0; at < top; at += FIRST_SLOT + nodes[at].count()) {
      for (int field = 0; field < nodes[at].count(); field++)
        if (image.get(at + FIRST_SLOT + field) >= 0) nodes[at].set(field, nodes[image.get(at + FIRST_SLOT + field)]);
      if (nodes[at].serial < 0) { nodes[at].set(0, garbage); garbage = nodes[at]; }
    }
    root = nodes[image.get(top)];
  }

  static int checksum() {
    int sum = 0;
    for (var pending = new ArrayDeque<Node0>(List.of(root)); !pending.isEmpty(); ) {
      Node0 node = pending.pop();
      if (node.data++ > 0) continue;
      sum += node.serial;
      for (int field = 0; field < node.count(); field++) {
        if (node.get(field) == null) continue;
        sum += (node.serial + FIRST_SLOT + field) * node.get(field).serial;
        pending.push(node.get(field));
      }
    }
    return sum;
  }
}
