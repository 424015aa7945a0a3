// Checks what sockets cannot show. test/native/units.test.js builds and runs it.
//
//   units scan    compares the vector scans with the scalar ones, and prints which it was built with
//   units text    compares the text encoders with the plain ones
//   units bytes   compares the byte queue with a string
//   units parse   reads streams, one a line in hexadecimal, and prints what each holds as a line of JSON
//
// All input ends against an unreadable page, so to read past it is to crash.
#include <sys/mman.h>

#include <cstdio>
#include <cstdlib>
#include <random>

#include "http/scan.h"
#include "test/json.h"
#include "test/plain_text.h"
#include "test/stream_reader.h"

namespace citrine::test {
namespace {

template <typename... Args>
void Expect(bool holds, const char* format, Args... args) {
  if (holds) return;
  std::fprintf(stderr, format, args...);
  std::exit(1);
}

char* BeforeFence(size_t size) {
  // Whole pages on every system, and more than any input.
  constexpr size_t kRoom = 64 * 1024;
  static char* const start =
      static_cast<char*>(mmap(nullptr, 2 * kRoom, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  static const bool opened = mprotect(start, kRoom, PROT_READ | PROT_WRITE) == 0;
  Expect(opened && size <= kRoom, "No room for %zu bytes\n", size);
  return start + kRoom - size;
}

std::string_view Fenced(std::string_view bytes) {
  char* const copy = BeforeFence(bytes.size());
  return {copy, bytes.copy(copy, bytes.size())};
}

// `filler` is of the class. Where the vector test suspects it, the scan must find its way back.
template <typename Class>
void CheckScan(const char* name, char filler) {
  // Three blocks and a tail, at every alignment.
  constexpr size_t kLongest = 3 * 16 + 15;
  for (size_t size = 0; size <= kLongest; size++) {
    char* const start = BeforeFence(size);
    char* const end = start + size;
    std::fill(start, end, filler);
    Expect(http::Skip<Class>(start, end) == end, "%s stops within %zu of its own bytes\n", name, size);
    for (char* at = start; at < end; *at++ = filler) {
      for (int byte = 0; byte < 256; byte++) {
        *at = static_cast<char>(byte);
        Expect(http::Skip<Class>(start, end) == http::scalar::Skip<Class>(start, end),
               "%s differs for byte %d at %td of %zu\n", name, byte, at - start, size);
      }
    }
  }
}

void CheckScans() {
  for (char filler : {'a', '7'}) CheckScan<http::Token>("Token", filler);
  for (char filler : {'a', '\t', '\xff'}) CheckScan<http::FieldText>("FieldText", filler);
  CheckScan<http::Visible>("Visible", '/');
  CheckScan<http::Ascii>("Ascii", '\0');
#if !defined(CITRINE_VECTORS)
  std::puts("scalar");
#elif defined(__SSE2__)
  std::puts("SSE2");
#else
  std::puts("NEON");
#endif
}

void CheckEncoding(size_t size, size_t at, char16_t first, char16_t second) {
  auto* const units = reinterpret_cast<char16_t*>(BeforeFence(size * sizeof(char16_t)));
  std::fill_n(units, size, u'a');
  units[at] = first;
  if (at + 1 < size) units[at + 1] = second;
  Expect(EncodesPlainly({units, size}), "%x %x differ at %zu of %zu\n", first, second, at, size);
}

void CheckText() {
  Expect(PlainUtf8(u"aé€😀") == "aé€😀" && EncodesPlainly({}), "%s\n", "The plain encoder is wrong");
  for (uint32_t unit = 0; unit <= 0xffff; unit++) CheckEncoding(41, unit % 41, unit, u'b');
  // Both ends of each encoded length and of each kind of surrogate, in pairs across every block edge.
  constexpr char16_t kEdges[] = {0,      0x7f,   0x80,   0xff,   0x100,  0x7ff,  0x800,
                                 0xd7ff, 0xd800, 0xdbff, 0xdc00, 0xdfff, 0xe000, 0xffff};
  for (size_t size : {1, 2, 7, 8, 9, 15, 16, 17, 31, 32, 33, 47, 48, 49, 63, 64, 65, 73}) {
    for (size_t at = 0; at < size; at++) {
      for (char16_t first : kEdges) {
        for (char16_t second : kEdges) CheckEncoding(size, at, first, second);
      }
    }
  }
  // Every mix of lengths side by side. One surrogate sends a whole block the slow way, so they are rare.
  std::minstd_rand random(1);
  for (int round = 0; round < 5000; round++) {
    const size_t size = random() % 400;
    auto* const units = reinterpret_cast<char16_t*>(BeforeFence(size * sizeof(char16_t)));
    constexpr uint32_t kLimits[] = {0x80, 0x800, 0xd800, 0x10000};
    std::generate_n(units, size, [&] { return random() % kLimits[random() % (1 + round % 4)]; });
    Expect(EncodesPlainly({units, size}), "The mixed text of round %d differs\n", round);
  }
}

void CheckBytes() {
  std::minstd_rand random(1);
  http::Bytes queue;
  std::string expected;
  for (int step = 0; step < 20000; step++) {
    const size_t size = random() % (2u << random() % 12);
    if (random() % 5 < 2) {
      const std::string added(size, static_cast<char>(step));
      queue.Append(added);
      expected += added;
    } else {
      queue.Consume(std::min(size, expected.size()));
      expected.erase(0, size);
    }
    Expect(queue.view() == expected, "The queue differs after step %d\n", step);
  }
}

void PrintReading(std::string_view stream, size_t line) {
  const auto read = [stream](ReadSize size) { return StreamReader::Read(stream, {}, Fenced, size); };
  const Reading whole = read(ReadsOf(stream.size()));
  Expect(read(ReadsOf(1)) == whole, "Line %zu differs a byte at a time\n", line);
  for (size_t cut = 1; cut < stream.size(); cut++) {
    size_t next = cut;
    Expect(read([&] { return std::exchange(next, stream.size()); }) == whole,
           "Line %zu differs when split at %zu\n", line, cut);
  }
  std::puts(ToJson(whole).c_str());
}

void PrintReadings() {
  for (size_t line = 1; !std::feof(stdin); line++) {
    std::string stream;
    for (int high; (high = std::getchar()) != '\n' && high != EOF;) {
      const char digits[] = {static_cast<char>(high), static_cast<char>(std::getchar()), '\0'};
      stream += static_cast<char>(std::strtol(digits, nullptr, 16));
    }
    PrintReading(stream, line);
  }
}

}  // namespace
}  // namespace citrine::test

int main(int count, char** arguments) {
  using namespace citrine::test;
  constexpr std::pair<std::string_view, void (*)()> kCommands[] = {
      {"scan", CheckScans}, {"text", CheckText}, {"bytes", CheckBytes}, {"parse", PrintReadings}};
  for (const auto& [name, run] : kCommands) {
    if (count != 2 || name != arguments[1]) continue;
    run();
    return 0;
  }
  std::fputs("Usage: units scan|text|bytes|parse\n", stderr);
  return 2;
}
