#include "bridge/text.h"

#include <array>
#include <cstdint>
#include <cstring>

#if defined(__x86_64__)
#include <tmmintrin.h>
#endif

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

inline void EncodeCharacter(const char16_t*& in, const char16_t* end, char*& out) {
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

#if defined(__x86_64__)
// Four units are each spread over four bytes as if they took three, and a shuffle then keeps the last one,
// two or three of each. The index has two bits a unit: whether it is below 0x80, and below 0x800.
struct Shuffle {
  uint8_t picks[15];
  uint8_t size;
};

constexpr std::array<Shuffle, 256> kShuffles = [] {
  std::array<Shuffle, 256> shuffles{};
  for (int index = 0; index < 256; index++) {
    Shuffle& shuffle = shuffles[index];
    for (int unit = 0; unit < 4; unit++) {
      const int skipped = (index >> 2 * unit & 1) + (index >> (2 * unit + 1) & 1);
      for (int byte = skipped; byte < 3; byte++) shuffle.picks[shuffle.size++] = 4 * unit + byte;
    }
  }
  return shuffles;
}();

// Encodes whole blocks with no branch for each character, which makes text that mixes scripts three times
// as fast. It writes up to 16 bytes past what it produces.
__attribute__((target("ssse3"))) void EncodeBlocksSsse3(const char16_t*& from, const char16_t* end,
                                                        char*& to) {
  // Copies, since a store through a char pointer could otherwise change them.
  const char16_t* in = from;
  char* out = to;
  while (static_cast<size_t>(end - in) >= kLanes) {
    Units units;
    std::memcpy(&units, in, sizeof units);
    const auto one_byte = (Units)((units >> 7) == 0);
    const auto two_bytes = (Units)((units >> 11) == 0);
    const int index = _mm_movemask_epi8((__m128i)((one_byte & 0x00ff) | (two_bytes & 0xff00)));
    if (index == 0xffff) {
      NarrowBlock(in, out);
      out += kLanes;
    } else if (_mm_movemask_epi8((__m128i)((units >> 11) == (0xd800 >> 11))) == 0) {
      const Units middle = (units >> 6 & 0x3f) | 0x80 | (two_bytes & 0x40);
      const auto first_two = (__m128i)(0xe0 | units >> 12 | middle << 8);
      const auto last = (__m128i)((one_byte & units) | (~one_byte & (0x80 | (units & 0x3f))));
      const __m128i spread[2] = {_mm_unpacklo_epi16(first_two, last), _mm_unpackhi_epi16(first_two, last)};
      for (int half = 0; half < 2; half++) {
        const Shuffle& shuffle = kShuffles[index >> 8 * half & 0xff];
        const __m128i picks = _mm_loadu_si128(reinterpret_cast<const __m128i*>(&shuffle));
        _mm_storeu_si128(reinterpret_cast<__m128i*>(out), _mm_shuffle_epi8(spread[half], picks));
        out += shuffle.size;
      }
    } else {
      for (const char16_t* const stop = in + kLanes; in < stop;) EncodeCharacter(in, end, out);
      continue;
    }
    in += kLanes;
  }
  from = in;
  to = out;
}
#endif

}  // namespace

void AppendLatin1(http::Bytes& out, std::u16string_view text) {
  char* const bytes = out.Reserve(text.size());
  size_t i = 0;
  for (; i + kLanes <= text.size(); i += kLanes) NarrowBlock(&text[i], bytes + i);
  for (; i < text.size(); i++) bytes[i] = static_cast<char>(text[i]);
  out.Extend(text.size());
}

void AppendUtf8(http::Bytes& out, std::u16string_view text) {
  char* const start = out.Reserve(3 * text.size() + 16);
  char* next = start;
  const char16_t* in = text.data();
  const char16_t* const end = in + text.size();
#if defined(__x86_64__)
  if (__builtin_cpu_supports("ssse3")) EncodeBlocksSsse3(in, end, next);
#endif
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
