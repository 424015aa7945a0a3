// Fuzzes the head parser with streams of requests. They must read the same however they are split, and
// each head that is accepted must be what the plain grammar sees, with one possible framing.
#include <strings.h>

#include "fuzz/oracle.h"
#include "fuzz/plain_grammar.h"

namespace citrine::fuzz {
namespace {

std::vector<std::string> ValuesOf(const test::Request& request, const char* wanted) {
  std::vector<std::string> values;
  for (const auto& [name, value] : request.fields) {
    if (strcasecmp(name.c_str(), wanted) == 0) values.push_back(value);
  }
  return values;
}

void CheckSyntax(std::string_view head, const test::Request& request) {
  while (Take(head, "\r\n")) continue;
  Require(TakeWhile(head, IsTokenByte) == request.method && Take(head, " "), "the method");
  Require(TakeWhile(head, [](int c) { return std::isgraph(c); }) == request.target, "the target");
  Require(!request.method.empty() && !request.target.empty() && Take(head, " HTTP/1."), "the request line");
  const std::string_view minor = TakeWhile(head, [](int c) { return std::isdigit(c); });
  Require(minor.size() == 1 && (minor == "0") == request.http10 && Take(head, "\r\n"), "the version");
  Require(TakeFields(head) == request.fields && head.empty(), "the fields, and where the head ends");
}

void CheckMeaning(const test::Request& request, const http::Rules& rules) {
  const auto lengths = ValuesOf(request, "content-length");
  const auto codings = ValuesOf(request, "transfer-encoding");
  Require(lengths.size() + codings.size() <= 1, "one field at most frames the body");
  Require(request.chunked == !codings.empty(), "chunked exactly when it says so");
  if (request.chunked) {
    Require(!request.http10 && strcasecmp(codings[0].c_str(), "chunked") == 0, "no other coding");
  }
  const std::string length = lengths.empty() ? "0" : lengths[0];
  Require(!length.empty() && length.find_first_not_of("0123456789") == length.npos, "a length is digits");
  Require(std::strtoull(length.c_str(), nullptr, 10) == request.content_length, "the length");
  if (!request.chunked && request.end != 0) {
    Require(request.end - request.head_end == request.content_length, "the body is as long as declared");
  }
  const size_t hosts = ValuesOf(request, "host").size();
  Require(rules.application_checks || hosts == 1 || (hosts == 0 && request.http10), "one Host");
}

void Check(std::string_view stream) {
  Dice dice(stream);
  http::Rules rules;
  rules.application_checks = dice.Roll(4) == 1;
  const test::Reading reading = ReadEveryWay(stream, rules, dice);
  size_t start = 0;
  for (const test::Request& request : reading.requests) {
    CheckSyntax(stream.substr(start, request.head_end - start), request);
    CheckMeaning(request, rules);
    start = request.end;
  }
  rules.max_request_line = dice.Roll(64);
  rules.max_fields = dice.Roll(128);
  CheckTightLimits(stream, reading, rules, dice);
}

}  // namespace
}  // namespace citrine::fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  citrine::fuzz::Check({reinterpret_cast<const char*>(data), size});
  return 0;
}
