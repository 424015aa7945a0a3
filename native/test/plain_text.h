// The slow and obvious encoders that bridge/text.cc must agree with.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "bridge/text.h"

namespace citrine::test {

inline std::string PlainUtf8(std::u16string_view text) {
  const auto within = [text](size_t i, char16_t low, char16_t high) {
    return i < text.size() && text[i] >= low && text[i] <= high;
  };
  std::string bytes;
  for (size_t i = 0; i < text.size(); i++) {
    uint32_t code = text[i];
    if (within(i, 0xd800, 0xdbff) && within(i + 1, 0xdc00, 0xdfff)) {
      code = 0x10000 + (code - 0xd800) * 1024 + (text[++i] - 0xdc00);
    } else if (within(i, 0xd800, 0xdfff)) {
      code = 0xfffd;
    }
    constexpr uint8_t kLeads[] = {0, 0xc0, 0xe0, 0xf0};
    const int following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    bytes += static_cast<char>(kLeads[following] + (code >> 6 * following));
    for (int n = following - 1; n >= 0; n--) bytes += static_cast<char>(0x80 + (code >> 6 * n) % 64);
  }
  return bytes;
}

// Whether the encoders append the right bytes and keep what was there, in each form that can run here.
inline bool EncodesPlainly(std::u16string_view text) {
  std::string expected = "before";
  http::Bytes out;
  out.Append(expected);
  const std::string utf8 = PlainUtf8(text);
  for (auto vectors : {bridge::Vectors::kBaseline, bridge::Vectors::kAvx2, bridge::Vectors::kAvx512}) {
    if (vectors > bridge::WidestVectors()) break;
    bridge::AppendUtf8(out, text, vectors);
    expected += utf8;
  }
  bridge::AppendLatin1(out, text);
  for (char16_t unit : text) expected += static_cast<char>(unit % 256);
  return out.view() == expected;
}

}  // namespace citrine::test
