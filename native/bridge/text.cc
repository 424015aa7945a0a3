#include "bridge/text.h"

#include <array>
#include <cstdint>
#include <cstring>

#if defined(__x86_64__)
#include <immintrin.h>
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

using WideUnits = uint16_t __attribute__((vector_size(4 * kLanes)));

[[gnu::target("avx2")]] inline __m128i PicksOf(const Shuffle& shuffle) {
  return _mm_loadu_si128(reinterpret_cast<const __m128i*>(&shuffle));
}

[[gnu::target("avx2")]] inline void Put(char*& out, __m128i bytes, size_t size) {
  _mm_storeu_si128(reinterpret_cast<__m128i*>(out), bytes);
  out += size;
}

// Encodes sixteen units a step with no branch for each character, which makes text that mixes scripts
// several times as fast. It writes up to 16 bytes past what it produces.
[[gnu::target("avx2")]] void EncodeWideBlocks(const char16_t*& from, const char16_t* end, char*& to) {
  // Copies, since a store through a char pointer could otherwise change them.
  const char16_t* in = from;
  char* out = to;
  while (static_cast<size_t>(end - in) >= 2 * kLanes) {
    WideUnits units;
    std::memcpy(&units, in, sizeof units);
    const auto one_byte = (WideUnits)((units >> 7) == 0);
    const auto two_bytes = (WideUnits)((units >> 11) == 0);
    const uint32_t index = _mm256_movemask_epi8((__m256i)((one_byte & 0x00ff) | (two_bytes & 0xff00)));
    if (index == UINT32_MAX) {
      const auto wide = (__m256i)units;
      Put(out, _mm_packus_epi16(_mm256_castsi256_si128(wide), _mm256_extracti128_si256(wide, 1)), 2 * kLanes);
    } else if (_mm256_movemask_epi8((__m256i)((units >> 11) == (0xd800 >> 11))) == 0) {
      const WideUnits middle = (units >> 6 & 0x3f) | 0x80 | (two_bytes & 0x40);
      const auto first_two = (__m256i)(0xe0 | units >> 12 | middle << 8);
      const auto last = (__m256i)((one_byte & units) | (~one_byte & (0x80 | (units & 0x3f))));
      const Shuffle &a = kShuffles[index & 0xff], &b = kShuffles[index >> 8 & 0xff];
      const Shuffle &c = kShuffles[index >> 16 & 0xff], &d = kShuffles[index >> 24];
      // Each instruction works within its two halves, so the quarters pair up as a with c, and b with d.
      const __m256i ac = _mm256_shuffle_epi8(_mm256_unpacklo_epi16(first_two, last),
                                             _mm256_set_m128i(PicksOf(c), PicksOf(a)));
      const __m256i bd = _mm256_shuffle_epi8(_mm256_unpackhi_epi16(first_two, last),
                                             _mm256_set_m128i(PicksOf(d), PicksOf(b)));
      Put(out, _mm256_castsi256_si128(ac), a.size);
      Put(out, _mm256_castsi256_si128(bd), b.size);
      Put(out, _mm256_extracti128_si256(ac, 1), c.size);
      Put(out, _mm256_extracti128_si256(bd, 1), d.size);
    } else {
      for (const char16_t* const stop = in + 2 * kLanes; in < stop;) EncodeCharacter(in, end, out);
      continue;
    }
    in += 2 * kLanes;
  }
  from = in;
  to = out;
}

using WidestUnits = uint16_t __attribute__((vector_size(8 * kLanes)));

// Of each four bytes it keeps the third, and those with their high bit set.
[[gnu::target("avx512bw,avx512vbmi2")]] inline void PutKept(char*& out, __m512i spread) {
  const uint64_t kept = _mm512_movepi8_mask(spread) | 0x4444444444444444;
  _mm512_storeu_si512(out, _mm512_maskz_compress_epi8(kept, spread));
  out += __builtin_popcountll(kept);
}

// The same for thirty-two units a step, where one instruction does the work of the table. It writes up to
// 48 bytes past what it produces.
[[gnu::target("avx512bw,avx512vbmi2")]] void EncodeWidestBlocks(const char16_t*& from, const char16_t* end,
                                                                char*& to) {
  const char16_t* in = from;
  char* out = to;
  while (static_cast<size_t>(end - in) >= 4 * kLanes) {
    const __m512i block = _mm512_loadu_si512(in);
    if (_mm512_test_epi16_mask(block, _mm512_set1_epi16(~0x7f)) == 0) {
      _mm256_storeu_si256(reinterpret_cast<__m256i*>(out), _mm512_maskz_cvtepi16_epi8(~0u, block));
      out += 4 * kLanes;
    } else if (_mm512_cmpeq_epi16_mask(_mm512_srli_epi16(block, 11), _mm512_set1_epi16(0xd800 >> 11)) == 0) {
      // Unpacking takes alternate fours, so the first sixteen units are dealt between the others.
      const __m512i dealt = _mm512_set_epi64(7, 3, 6, 2, 5, 1, 4, 0);
      const auto units = (WidestUnits)_mm512_maskz_permutexvar_epi64(0xff, dealt, block);
      const WidestUnits none{};
      const WidestUnits lead = units < 0x800 ? none : units >> 12 | 0xe0;
      const WidestUnits middle = units < 0x800 ? units >> 6 | 0xc0 : (units >> 6 & 0x3f) | 0x80;
      const auto first_two = (__m512i)(units < 0x80 ? none : lead | middle << 8);
      const auto last = (__m512i)(units < 0x80 ? units : (units & 0x3f) | 0x80);
      PutKept(out, _mm512_unpacklo_epi16(first_two, last));
      PutKept(out, _mm512_unpackhi_epi16(first_two, last));
    } else {
      for (const char16_t* const stop = in + 4 * kLanes; in < stop;) EncodeCharacter(in, end, out);
      continue;
    }
    in += 4 * kLanes;
  }
  from = in;
  to = out;
}
#endif

}  // namespace

Vectors WidestVectors() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512vbmi2") && __builtin_cpu_supports("avx512bw")) return Vectors::kAvx512;
  if (__builtin_cpu_supports("avx2")) return Vectors::kAvx2;
#endif
  return Vectors::kBaseline;
}

void AppendLatin1(http::Bytes& out, std::u16string_view text) {
  char* const bytes = out.Reserve(text.size());
  size_t i = 0;
  for (; i + kLanes <= text.size(); i += kLanes) NarrowBlock(&text[i], bytes + i);
  for (; i < text.size(); i++) bytes[i] = static_cast<char>(text[i]);
  out.Extend(text.size());
}

void AppendUtf8(http::Bytes& out, std::u16string_view text, [[maybe_unused]] Vectors vectors) {
  char* const start = out.Reserve(3 * text.size() + 48);
  char* next = start;
  const char16_t* in = text.data();
  const char16_t* const end = in + text.size();
#if defined(__x86_64__)
  if (text.size() >= 4 * kLanes) {
    if (vectors == Vectors::kAvx512) EncodeWidestBlocks(in, end, next);
    if (vectors == Vectors::kAvx2) EncodeWideBlocks(in, end, next);
  }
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
