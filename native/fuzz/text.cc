// Fuzzes the text encoders against the plain ones. The input is UTF-16, well formed or not.
#include "fuzz/oracle.h"
#include "test/plain_text.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  std::vector<char16_t> units(size / 2);
  for (size_t i = 0; i < units.size(); i++) units[i] = data[2 * i] | data[2 * i + 1] << 8;
  citrine::fuzz::Require(citrine::test::EncodesPlainly({units.data(), units.size()}), "the same bytes");
  return 0;
}
