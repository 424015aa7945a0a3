// Parses a section of field lines up to its empty line: the headers of a request, or its trailers.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "http/refusal.h"

namespace citrine::http {

// Where a field lies in the parser's input. The value has no white space around it.
struct Field {
  uint32_t name_at;
  uint32_t name_size;
  uint32_t value_at;
  uint32_t value_size;

  std::string_view Name(std::string_view input) const { return {input.data() + name_at, name_size}; }
  std::string_view Value(std::string_view input) const { return {input.data() + value_at, value_size}; }
};

// All it keeps between calls is how far the lines are known to be good, so a waiting connection holds
// no list of fields, and a section that drips in is not parsed again from its start at each read.
class FieldParser {
 public:
  // The section begins at `start`, and its lines may take `limit` bytes. Until the outcome is another
  // than incomplete, each call must get the same bytes with more after them. When done, `used` is where
  // the section ends and `fields` lists it.
  Step Parse(std::string_view input, size_t start, size_t limit, std::vector<Field>& fields);

 private:
  uint32_t checked_ = 0;
};

}  // namespace citrine::http
