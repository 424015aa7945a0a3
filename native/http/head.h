// A parsed request head, and the limits under which it is read.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "http/field_parser.h"

namespace citrine::http {

struct Rules {
  // Without the line end.
  uint32_t max_request_line = 8 * 1024;
  // All field lines with their line ends. It bounds trailers and a chunk's size line too.
  uint32_t max_fields = 16 * 1024;
  // Leaves Host, an unknown Expect and the details of the target for the application to judge, as node:http
  // does. None bears on framing.
  bool application_checks = false;
};

// The methods that the server treats specially, or that are common enough to spare a string for.
enum class Method : uint8_t { kOther, kGet, kHead, kPost, kPut, kDelete, kPatch, kOptions, kConnect };

// Its views point into the parser's input. It is reused for each request, which keeps `fields` allocated.
struct Head {
  // From the method to the empty line.
  std::string_view text;
  std::string_view method_name;
  std::string_view target;
  std::vector<Field> fields;
  uint64_t content_length = 0;
  Method method = Method::kOther;
  bool http10 = false;
  bool chunked = false;
  bool keep_alive = false;
  bool expects_continue = false;
  // The client offers another protocol, so what follows this request may not be HTTP.
  bool may_upgrade = false;

  bool HasBody() const { return chunked || content_length > 0; }

  // Whether it may run beside its neighbours in a pipeline (RFC 9112, 9.3.2).
  bool IsSafe() const {
    const bool reads = method == Method::kGet || method == Method::kHead || method == Method::kOptions;
    return reads && !HasBody() && !may_upgrade;
  }
};

}  // namespace citrine::http
