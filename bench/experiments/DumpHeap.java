import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.ManagementFactory;

/** Run as a source file, so that the heap holds what compiling it left behind: the compiler's objects, live and dead. */
public class DumpHeap {
  public static void main(String[] arguments) throws Exception {
    ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class).dumpHeap(arguments[0], false);
  }
}
