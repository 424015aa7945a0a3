#include "bridge/text.h"

#include <cstdint>
#include <cstring>

namespace citrine::bridge {
namespace {

constexpr size_t kLanes = 8;
using Units = uint16_t __attribute__((vector_size(2 * kLanes)));
using LowBytes = uint8_t __attribute__((vector_size(kLanes)));

void NarrowBlock(const char16_t* in, char* out) {
  Units units;
  std::memcpy(&units, in, sizeof units);
  const LowBytes bytes = __builtin_convertvector(units, LowBytes);
  std::memcpy(out, &bytes, sizeof bytes);
}

bool IsAsciiBlock(const char16_t* in) {
  uint64_t halves[2];
  std::memcpy(halves, in, sizeof halves);
  return ((halves[0] | halves[1]) & 0xff80ff80ff80ff80) == 0;
}

void EncodeCharacter(const char16_t*& in, const char16_t* end, char*& out) {
  const auto put = [&out](uint32_t byte) { *out++ = static_cast<char>(byte); };
  uint32_t code = *in++;
  if (code < 0x80) return put(code);
  if (code < 0x800) {
    put(0xc0 | code >> 6);
    return put(0x80 | (code & 0x3f));
  }
  if ((code & 0xfc00) == 0xd800 && in < end && (*in & 0xfc00) == 0xdc00) {
    code = 0x10000 + ((code & 0x3ff) << 10 | (*in++ & 0x3ff));
    put(0xf0 | code >> 18);
    put(0x80 | (code >> 12 & 0x3f));
  } else {
    if ((code & 0xf800) == 0xd800) code = 0xfffd;
    put(0xe0 | code >> 12);
  }
  put(0x80 | (code >> 6 & 0x3f));
  put(0x80 | (code & 0x3f));
}

}  // namespace

void AppendLatin1(http::Bytes& out, std::u16string_view text) {
  char* const bytes = out.Reserve(text.size());
  size_t i = 0;
  for (; i + kLanes <= text.size(); i += kLanes) NarrowBlock(&text[i], bytes + i);
  for (; i < text.size(); i++) bytes[i] = static_cast<char>(text[i]);
  out.Extend(text.size());
}

void AppendUtf8(http::Bytes& out, std::u16string_view text) {
  char* const start = out.Reserve(3 * text.size());
  char* next = start;
  const char16_t* in = text.data();
  const char16_t* const end = in + text.size();
  while (static_cast<size_t>(end - in) >= kLanes) {
    if (IsAsciiBlock(in)) {
      NarrowBlock(in, next);
      in += kLanes;
      next += kLanes;
    } else {
      for (const char16_t* const stop = in + kLanes; in < stop;) EncodeCharacter(in, end, next);
    }
  }
  while (in < end) EncodeCharacter(in, end, next);
  out.Extend(next - start);
}

}  // namespace citrine::bridge
