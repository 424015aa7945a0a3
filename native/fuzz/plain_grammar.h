// RFC 9112's grammar, a whole line at a time, sharing nothing with the real parsers. Each `Take` removes
// what it matched from the front of `rest`.
#pragma once

#include <cctype>
#include <optional>
#include <string>
#include <string_view>

#include "test/stream_reader.h"

namespace citrine::fuzz {

inline bool IsTokenByte(unsigned char c) {
  return c > 32 && c < 127 && std::string_view("\"(),/:;<=>?@[\\]{}").find(c) == std::string_view::npos;
}
inline bool IsTextByte(unsigned char c) { return c == '\t' || !std::iscntrl(c); }
inline bool IsBlankByte(unsigned char c) { return c == ' ' || c == '\t'; }

template <typename Test>
std::string_view TakeWhile(std::string_view& rest, Test test) {
  size_t size = 0;
  while (size < rest.size() && test(static_cast<unsigned char>(rest[size]))) size++;
  const std::string_view taken = rest.substr(0, size);
  rest.remove_prefix(size);
  return taken;
}

inline bool Take(std::string_view& rest, std::string_view literal) {
  if (!rest.starts_with(literal)) return false;
  rest.remove_prefix(literal.size());
  return true;
}

// Field lines and the empty line after them.
inline std::optional<test::Fields> TakeFields(std::string_view& rest) {
  test::Fields fields;
  while (!Take(rest, "\r\n")) {
    const std::string_view name = TakeWhile(rest, IsTokenByte);
    if (name.empty() || !Take(rest, ":")) return std::nullopt;
    TakeWhile(rest, IsBlankByte);
    const std::string_view value = TakeWhile(rest, IsTextByte);
    if (!Take(rest, "\r\n")) return std::nullopt;
    fields.emplace_back(name, value.substr(0, value.find_last_not_of(" \t") + 1));
  }
  return fields;
}

inline bool TakeExtensionValue(std::string_view& rest) {
  if (!Take(rest, "\"")) return !TakeWhile(rest, IsTokenByte).empty();
  while (!Take(rest, "\"")) {
    Take(rest, "\\");
    if (rest.empty() || !IsTextByte(rest[0])) return false;
    rest.remove_prefix(1);
  }
  return true;
}

// A mark with optional blanks around it. Without the mark, the blanks stay.
inline bool TakePadded(std::string_view& rest, std::string_view mark) {
  std::string_view ahead = rest;
  TakeWhile(ahead, IsBlankByte);
  if (!Take(ahead, mark)) return false;
  TakeWhile(ahead, IsBlankByte);
  rest = ahead;
  return true;
}

// Every chunk, up to the trailers.
inline std::optional<std::string> TakeChunks(std::string_view& rest) {
  for (std::string content;;) {
    const std::string digits(TakeWhile(rest, [](unsigned char c) { return std::isxdigit(c); }));
    while (TakePadded(rest, ";")) {
      if (TakeWhile(rest, IsTokenByte).empty()) return std::nullopt;
      if (TakePadded(rest, "=") && !TakeExtensionValue(rest)) return std::nullopt;
    }
    const uint64_t size = std::strtoull(digits.c_str(), nullptr, 16);
    if (digits.empty() || !Take(rest, "\r\n") || size > rest.size()) return std::nullopt;
    if (size == 0) return content;
    content += rest.substr(0, size);
    rest.remove_prefix(size);
    if (!Take(rest, "\r\n")) return std::nullopt;
  }
}

}  // namespace citrine::fuzz
