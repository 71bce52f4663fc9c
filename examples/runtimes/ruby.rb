# CRuby, with GC.compact as its full collection.
#
#   npx heap-oracle check --exec 'ruby --disable-gems examples/runtimes/ruby.rb'
require 'fiddle'

class Heap
  Node = Struct.new(:words, :references)
  REFERENCES = [->(count) { Array.new(count) }, ->(_) { {} }].freeze

  def initialize
    @roots = Array.new(33)
    @pins = {}
    @finalized = []
  end

  def allocate(root, id, references, words, variant)
    @roots[root] = Node.new([id] + [0] * (words - 1), REFERENCES[variant].call(references))
  end

  def allocate_weak(root, id, target)
    weak = Node.new([id], ObjectSpace::WeakMap.new)
    weak.references[0] = @roots[target]
    @roots[root] = weak
  end

  def copy(to, from) = @roots[to] = @roots[from]
  def store(root, index, from) = @roots[root].references[index] = @roots[from]
  def load(to, root, index) = @roots[to] = @roots[root].references[index]
  def deref(to, root) = load(to, root, 0)
  def write(root, index, value) = @roots[root].words[index] = value
  def read(root, index) = @roots[root]&.words&.[](index)

  def collect
    GC.compact
    record(FINALIZED, @finalized.pop) until @finalized.empty?
  end

  def minor = GC.start(full_mark: false, immediate_sweep: false)

  # Marking and sweeping advance as the program allocates.
  def step(work)
    GC.start(immediate_mark: false, immediate_sweep: false) if GC.latest_gc_info(:state) == :none
    work.times { Object.new }
  end

  def self.finalizer(queue, id) = proc { queue << id }
  def set_finalizer(root) = ObjectSpace.define_finalizer(@roots[root], Heap.finalizer(@finalized, read(root, 0)))

  def pin(root) = @pins[read(root, 0)] = Fiddle::Pinned.new(@roots[root])
  def unpin(root) = @pins.delete(read(root, 0)).clear
  def address(root) = Fiddle.dlwrap(@roots[root])
  def hash(root) = @roots[root].object_id
  def used_blocks = GC.stat(:heap_live_slots)
end

# The rest is the protocol.

METHODS = %i[allocate copy store load write read collect minor step allocate_weak deref allocate_ephemeron lookup
             set_finalizer pin unpin address hash used_blocks used_bytes].freeze
VALUED = %i[read address hash used_blocks].freeze
VALUE, NULL, THE_END, FINALIZED = 0, 1, 3, 5
ANY, EXPECTS_NULL = -1, -2

def record(kind, value) = $stdout.write([kind, value].pack('L<Q<'))
def now = Process.clock_gettime(Process::CLOCK_MONOTONIC)

def run_script(heap, words, is_careful)
  flushed_at = now
  until words.empty?
    $stdout.flush and flushed_at = now if is_careful || now - flushed_at > 0.02
    head, expected = words.shift(2)
    method = METHODS[(head & 255) - 64]
    # The null root reads as -1, and nothing is ever put in that one.
    answer = heap.send(method, *words.shift((head >> 8) - 1))
    answer = method.start_with?('allocate') ? 1 : 0 unless VALUED.include?(method)
    record(answer ? VALUE : NULL, answer || 0)
    break unless expected == ANY || expected == (answer || EXPECTS_NULL)
  end
  record(THE_END, 0)
end

heap = Heap.new
$stdin.binmode.each_line do |line|
  case line.split
  in ['hello', _]
    offers = METHODS.select { Heap.method_defined?(_1) }.join(' ').tr('_', '-')
    puts 'heap-oracle 1 gc', 'name ruby', "offers script reset #{offers}"
    puts 'limit max-roots 32', 'limit variants 2', 'limit reclaims most', 'ready'
  in ['reset']
    heap = Heap.new
    puts 'ok'
  in ['script', length, _, careful]
    run_script(heap, $stdin.read(4 * length.to_i).unpack('l<*'), careful == '1')
  end
  $stdout.flush
end
